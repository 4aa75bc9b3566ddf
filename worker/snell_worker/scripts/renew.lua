-- Extends a lease, and records progress. Returns 0 if the job is no longer this holder's.
local holder, id, lease, progress = unpack(ARGV)
if not holds(holder, id) then return 0 end
redis.call('ZADD', LEASES, now + lease, id)
redis.call('HSET', job_key(id), 'progress', progress)
return 1
