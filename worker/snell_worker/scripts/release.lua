-- Gives back the job that a process held when it ended, if any. Returns its id and its new status.
local holder, last_begun, cause, most_losses = unpack(ARGV)
local job = held_by(holder) or holds(holder, last_begun)
redis.call('HDEL', HOLDERS, holder)
return job and { job.id, retry(job, cause, most_losses) } or {}
