-- Extends a lease, and records progress. Returns 0 if the job is no longer this holder's.
local holder, id, lease, progress = unpack(ARGV)
local job = holds(holder, id)
if not job then return 0 end
lease_until(job.lane, now + lease, id)
charge_for(job)
if job.lane == PARTS then advance(job, job_of(job), progress) else redis.call('HSET', job.key, 'progress', progress) end
redis.call('HSET', job.key, 'charged_at', stamp)
return 1
