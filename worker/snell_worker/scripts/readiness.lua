-- Returns the number of live workers, and whether the store has no room for even a small job.
return { redis.call('ZCOUNT', WORKERS, stamp, '+inf'), lack_of_memory('job', 4096) and 1 or 0 }
