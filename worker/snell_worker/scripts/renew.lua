-- Extends a lease, and records progress. Returns 0 if the job is no longer this holder's.
local holder, id, lease, progress = unpack(ARGV)
if not holds(holder, id) then return 0 end
hold(holder, id, lease)
redis.call('HSET', job_key(id), 'progress', progress)
return 1
