-- Stores the holder's answer, if it brings one. Then, by its wish, it is to `claim` the job at the front, to get an
-- `offer` of it, or `nothing`. Repeating a call whose reply was lost changes nothing, and returns the same job.
-- Returns whether the answer counts, how many more jobs wait, how many workers there are, and the new job's record.
local holder, lease, wish, finished, status, answer = unpack(ARGV)

local ending = finished and holds(holder, finished)
local counted = ending
if ending then
  observe('run', ending.started_at, now)
  move(ending, status, unpack(status == 'succeeded' and { 'result', answer, 'progress', 1 } or { 'error', answer }))
elseif finished then
  local ended = read_job(finished)
  counted = ended.status == status and ended.holder == holder
else
  redis.call('DEL', TICKETS .. ':intermediate') -- spent tickets; on its own this would be one more wait for the disk
end

local on_offer = 0

local function front()
  for _ = 1, ROWS_AT_ONCE do
    local id = redis.call('ZRANGE', WAITING, on_offer, on_offer)[1]
    if not id then return nil end
    local job = read_job(id)
    if not (is_whole(job) and tonumber(job.attempts)) then
      drop_orphan(id, 'queued')
    elseif job.status ~= 'queued' then
      redis.call('ZREM', WAITING, id)
    elseif job.batch_id and read(batch_key(job.batch_id), 'was_cancelled').was_cancelled then
      move(job, 'cancelled')
    elseif is_on_offer(job) then
      on_offer = on_offer + 1
    else
      return job
    end
  end
  issue_tickets()
end

local job = not ending and held_by(holder) or wish ~= 'nothing' and front()
if not job then
  redis.call('HDEL', HOLDERS, holder)
elseif job.status == 'running' or wish == 'claim' then
  if job.status == 'queued' then start(job, holder, stamp) end
  redis.call('ZADD', LEASES, now + lease, job.id)
elseif job.attempts == '0' and not job.offered_at and not job.batch_id then
  -- Only once, or a job that kills a whole worker at once would never be blamed.
  redis.call('HSET', job_key(job.id), 'holder', holder, 'offered_at', stamp)
  on_offer = on_offer + 1
else
  job = nil
end
if job then redis.call('HSET', HOLDERS, holder, job.id) end
local record = job and redis.call('HGETALL', job_key(job.id)) or {}
local waiting = redis.call('ZCARD', WAITING) - on_offer
return { counted and 1 or 0, waiting, redis.call('ZCOUNT', WORKERS, stamp, '+inf'), record }
