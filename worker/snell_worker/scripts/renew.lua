-- Extends a lease, and records progress if any is given. Returns 0 if the job is no longer this attempt's.
local id, attempt, lease, progress = unpack(ARGV)
if not holds(id, attempt) then return 0 end
redis.call('ZADD', LEASES, now + lease, id)
if progress then redis.call('HSET', job_key(id), 'progress', progress) end
return 1
