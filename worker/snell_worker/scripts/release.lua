-- Gives back a job that this attempt did not finish. Returns its new status.
local id, attempt, cause, most_losses = unpack(ARGV)
if holds(id, attempt) then return retry(id, cause, most_losses) end
