-- Gives back the job that a process held when it ended, if any. Returns the job's id and its new status.
local holder, cause, most_losses = unpack(ARGV)
local job = held_by(holder)
redis.call('HDEL', HOLDERS, holder)
issue_tickets() -- the process may have taken a ticket just before it ended
return job and { job.id, retry(job, cause, most_losses) } or {}
