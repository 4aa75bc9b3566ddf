-- Stores the holder's answer, if it brings one. Then claims the first waiting job, if the holder wants more.
-- Repeating a call whose reply was lost changes nothing, and returns the same job.
-- Returns whether the answer was kept, how many jobs wait, how many workers there are, and the new job's record.
local holder, lease, wants_more, finished_id, status, answer = unpack(ARGV)

local finished = finished_id and holds(holder, finished_id)
local kept = finished
if finished then
  observe('run', finished.started_at, now)
  move(finished, status, unpack(status == 'succeeded' and { 'result', answer, 'progress', 1 } or { 'error', answer }))
elseif finished_id then
  local ended = read_job(finished_id)
  kept = ended.status == status and ended.holder == holder -- true if this call is a repeat
else
  redis.call('DEL', TICKETS .. ':intermediate') -- rq moves each ticket that it takes to this list
end

-- Finds the first job that can run, and clears away those in front of it that cannot.
local function first_waiting()
  for _ = 1, ROWS_AT_ONCE do
    local id, lane = front_of_queue()
    if not id then return nil end
    local job = read_job(id, lane)
    if not (is_intact(job) and tonumber(job.attempts)) then
      drop_orphan(job, 'queued')
    elseif job.status ~= 'queued' then
      unlist(lane, 'queued', id)
    elseif job.batch_id and read(batch_key(job.batch_id), 'was_cancelled').was_cancelled then
      move(job, 'cancelled')
    else
      return job
    end
  end
  issue_tickets() -- there is more to clear than one script should, so the next ticket carries on
end

local job = not finished and held_by(holder) or wants_more == '1' and first_waiting()
if job then
  if job.status == 'queued' then
    move(job, 'running', 'started_at', stamp, 'holder', holder, 'attempts', job.attempts + 1)
    if job.attempts == '0' then observe('wait', job.created_at, now) end
  end
  lease_until(job.lane, now + lease, job.id)
  redis.call('HSET', HOLDERS, holder, job.id)
else
  redis.call('HDEL', HOLDERS, holder)
end
local record = job and redis.call('HGETALL', job.key) or {}
return { kept and 1 or 0, count_waiting(), redis.call('ZCOUNT', WORKERS, stamp, '+inf'), record }
