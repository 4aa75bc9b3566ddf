-- Stores the holder's answer, if it brings one, and then starts the job at the front, if it wants one.
-- Repeating a call whose reply was lost changes nothing, and returns the same job.
-- Returns whether the answer counts, how many jobs wait, how many workers there are, and the new job's record.
local holder, lease, wants_more, finished, status, answer = unpack(ARGV)

local ending = finished and holds(holder, finished)
local counted = ending
if ending then
  observe('run', ending.started_at)
  move(ending, status, unpack(status == 'succeeded' and { 'result', answer, 'progress', 1 } or { 'error', answer }))
elseif finished then
  counted = read(job_key(finished), 'status').status == status
else
  redis.call('DEL', TICKETS .. ':intermediate') -- spent tickets; on its own this would be one more wait for the disk
end

local function start_next()
  for _ = 1, ROWS_AT_ONCE do
    local id = redis.call('ZRANGE', WAITING, 0, 0)[1]
    if not id then return nil end
    local job = read_job(id)
    if not (is_whole(job) and tonumber(job.attempts)) then
      drop_orphan(id, 'queued')
    elseif job.status ~= 'queued' then
      redis.call('ZREM', WAITING, id)
    elseif job.batch_id and read(batch_key(job.batch_id), 'was_cancelled').was_cancelled then
      move(job, 'cancelled')
    else
      move(job, 'running', 'started_at', stamp, 'holder', holder, 'attempts', job.attempts + 1)
      if job.attempts == '0' then observe('wait', job.created_at) end
      return id
    end
  end
  issue_tickets()
end

local held = not ending and held_by(holder)
local id = held and held.id or (wants_more == '1' and start_next())
if id then
  redis.call('HSET', HOLDERS, holder, id)
  redis.call('ZADD', LEASES, now + lease, id)
else
  redis.call('HDEL', HOLDERS, holder)
end
local record = id and redis.call('HGETALL', job_key(id)) or {}
return { counted and 1 or 0, redis.call('ZCARD', WAITING), redis.call('ZCOUNT', WORKERS, stamp, '+inf'), record }
