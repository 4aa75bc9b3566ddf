-- Gives back the job that a process held when it ended, if any. Returns its id and its new status.
local holder, last_begun, cause, most_losses = unpack(ARGV)
local id = read(HOLDERS, holder)[holder]
local unseen = id and id ~= last_begun and read_job(id)
if unseen and unseen.status == 'queued' and unseen.holder == holder then let_go(unseen) end -- it was only offered
local job = held_by(holder)
redis.call('HDEL', HOLDERS, holder)
issue_tickets() -- it may have taken one with it
return job and { job.id, retry(job, cause, most_losses) } or {}
