-- Stores the holder's answer, if it brings one. Then claims the job whose turn it is, if the holder wants more.
-- Repeating a call whose reply was lost changes nothing, and returns the same job.
-- Returns whether the answer was kept, how many jobs wait, how many workers share the holder's cores, and then for a
-- new job: its id, its attempt, whether it may hand out parts, and its record. For a part, that is its job's record.
local holder, pool, lease, wants_more, finished_id, status, answer, parts, seconds = unpack(ARGV)
local CLAIM_CHARGE = 0.001 -- seconds, so that owners who are level alternate when several workers claim at once

-- Returns the part that must follow at once, if there is one.
local function finish(work)
  charge_for(work)
  if status == 'split' then return split(work, answer, parts, seconds) end
  local job, number = work, nil
  if work.lane == PARTS then job, number = job_of(work) end
  if status == 'part' then return finish_part(work, job, number, answer, seconds) end
  observe('run', job.started_at, now)
  move(job, status, unpack(status == 'succeeded' and { 'result', answer, 'progress', 1 } or { 'error', answer }))
end

local finished = finished_id and holds(holder, finished_id)
local kept, following = finished, finished and finish(finished)
if finished_id and not finished then
  local ended = read_job(finished_id)
  kept = ended.status == status and ended.holder == holder -- true if this call is a repeat
elseif not finished_id then
  redis.call('DEL', TICKETS .. ':intermediate') -- rq moves each ticket that it takes to this list
end

local job = not finished and held_by(holder) or wants_more == '1' and (following or first_waiting())
if job and job.status == 'queued' then
  job.attempts = job.attempts + 1
  move(job, 'running', 'started_at', stamp, 'holder', holder, 'attempts', job.attempts)
  charge(job.owner, line_of(job), CLAIM_CHARGE)
  if job.attempts == 1 and job.lane ~= PARTS then observe('wait', job.created_at, now) end
end
if finished and (status == 'split' or following) then issue_tickets() end
if not job then
  redis.call('HDEL', HOLDERS, holder)
  return { kept and 1 or 0, 0, 0 }
end
lease_until(job.lane, now + lease, job.id)
redis.call('HSET', HOLDERS, holder, job.id)
local workers, near = count_workers(pool)
local record = redis.call('HGETALL', (job.lane == PARTS and job_of(job) or job).key)
local splits = may_split(job, workers) and 1 or 0
return { kept and 1 or 0, count_waiting(), near, job.id, tonumber(job.attempts), splits, record }
