-- Returns the number of live workers, and whether the store has no room for a job of a thousand dates.
return { redis.call('ZCOUNT', WORKERS, stamp, '+inf'), lack_of_memory('job', 65536) and 1 or 0 }
