-- Gives back the job that a process held when it ended, if any. Returns its id and its new status.
local holder, cause, most_losses = unpack(ARGV)
local id = held_by(holder)
redis.call('HDEL', HOLDERS, holder)
return id and { id, retry(id, cause, most_losses) } or {}
