-- A holder is one pricing process. It holds at most one job, under a lease that its parent renews.

-- Whether this attempt still owns the job. One that was cancelled or retried elsewhere may write nothing.
local function holds(holder, id)
  local job = read(job_key(id), 'status', 'owner', 'sequence', 'holder')
  return is_whole(job) and job.status == 'running' and job.holder == holder
end

local function held_by(holder)
  local id = read(HOLDERS, holder)[holder]
  return id and holds(holder, id) and id
end

local function let_go(id)
  local holder = read(job_key(id), 'holder').holder
  if holder and read(HOLDERS, holder)[holder] == id then redis.call('HDEL', HOLDERS, holder) end
  redis.call('HDEL', job_key(id), 'holder')
end

-- Puts a running job back at the front. `cause` is set if the job may itself be to blame.
local function retry(id, cause, most_losses)
  local key = job_key(id)
  let_go(id)
  if cause ~= '' then
    redis.call('HINCRBY', METRICS, 'lost', 1)
    local losses = redis.call('HINCRBY', key, 'losses', 1)
    if losses >= tonumber(most_losses) then
      local message = 'The job lost its worker ' .. losses .. ' times, so it is not tried again. The last time, '
        .. cause .. '. It may need more memory than the worker has: try fewer training_paths.'
      redis.call('HSET', key, 'error', cjson.encode({ code = 'worker_lost', message = message }))
      move(id, 'failed')
      return 'failed'
    end
  end
  redis.call('HSET', key, 'progress', 0)
  redis.call('HDEL', key, 'started_at')
  move(id, 'queued')
  redis.call('ZADD', WAITING, 0, id)
  issue_tickets()
  return 'queued'
end
