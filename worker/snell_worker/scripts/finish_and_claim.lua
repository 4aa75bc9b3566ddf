-- Stores the holder's answer, if it brings one, and then starts the job at the front, if it wants one.
-- Repeating a call whose reply was lost changes nothing, and returns the same job.
-- Returns whether the answer counts, how many jobs wait, how many workers there are, and the new job's record.
local holder, lease, wants_more, finished, status, answer = unpack(ARGV)

local counted = finished and holds(holder, finished)
if counted then
  local key = job_key(finished)
  redis.call('HSET', key, status == 'succeeded' and 'result' or 'error', answer)
  if status == 'succeeded' then redis.call('HSET', key, 'progress', 1) end
  observe('run', read(key, 'started_at').started_at)
  move(finished, status)
elseif finished then
  counted = read(job_key(finished), 'status').status == status
else
  redis.call('DEL', TICKETS .. ':intermediate') -- spent tickets; on its own this would be one more wait for the disk
end

local function start_next()
  for _ = 1, ROWS_AT_ONCE do
    local id = redis.call('ZRANGE', WAITING, 0, 0)[1]
    if not id then return nil end
    local key = job_key(id)
    local job = read(key, 'status', 'owner', 'sequence', 'batch_id', 'created_at', 'attempts')
    if not (is_whole(job) and tonumber(job.attempts)) then
      drop_orphan(id, 'queued')
    elseif job.status ~= 'queued' then
      redis.call('ZREM', WAITING, id)
    elseif job.batch_id and read(batch_key(job.batch_id), 'was_cancelled').was_cancelled then
      move(id, 'cancelled')
    else
      move(id, 'running')
      redis.call('HSET', key, 'started_at', stamp, 'holder', holder, 'attempts', job.attempts + 1)
      if job.attempts == '0' then observe('wait', job.created_at) end
      return id
    end
  end
  issue_tickets()
end

local id = held_by(holder) or (wants_more == '1' and start_next())
if id then
  redis.call('HSET', HOLDERS, holder, id)
  redis.call('ZADD', LEASES, now + lease, id)
else
  redis.call('HDEL', HOLDERS, holder)
end
local record = id and redis.call('HGETALL', job_key(id)) or {}
return { counted and 1 or 0, redis.call('ZCARD', WAITING), redis.call('ZCOUNT', WORKERS, stamp, '+inf'), record }
