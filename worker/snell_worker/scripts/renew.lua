-- Extends a lease, and records progress. Returns 0 if the job is no longer this holder's.
local holder, id, lease, progress = unpack(ARGV)
local job = holds(holder, id)
if not job then return 0 end
lease_until(job.lane, now + lease, id)
redis.call('HSET', job.key, 'progress', progress)
return 1
