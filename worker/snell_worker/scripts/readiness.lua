-- Returns the number of live workers, and whether the store has no room for an ordinary job (64 KiB).
return { redis.call('ZCOUNT', WORKERS, stamp, '+inf'), lack_of_memory('job', 65536) and 1 or 0 }
