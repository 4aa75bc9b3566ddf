-- A holder is one pricing process. It holds at most one job, under a lease that its parent renews.
--
-- An idle holder is offered a new job without being asked, and may have frozen since it began to wait. So the job
-- stays queued, and only others pass over it for a moment. It starts once the holder is known to have begun it.

local function start(job, holder, since)
  move(job, 'running', 'started_at', since, 'holder', holder, 'attempts', job.attempts + 1)
  if job.attempts == '0' then observe('wait', job.created_at, since) end
  job.status, job.started_at = 'running', since
end

-- A job that the holder has begun, if this attempt still owns it. One cancelled or retried elsewhere may write nothing.
local function holds(holder, id)
  local job = read_job(id)
  if not (is_whole(job) and job.holder == holder) then return nil end
  if job.status == 'queued' and job.offered_at then start(job, holder, job.offered_at) end
  return job.status == 'running' and job
end

local function held_by(holder)
  local id = read(HOLDERS, holder)[holder]
  return id and holds(holder, id)
end

local function let_go(job)
  if job.holder and read(HOLDERS, job.holder)[job.holder] == job.id then redis.call('HDEL', HOLDERS, job.holder) end
  redis.call('HDEL', job_key(job.id), 'holder')
end

-- Puts a running job back at the front. `cause` is set if the job may itself be to blame.
local function retry(job, cause, most_losses)
  local key = job_key(job.id)
  let_go(job)
  if cause ~= '' then
    redis.call('HINCRBY', METRICS, 'lost', 1)
    local losses = redis.call('HINCRBY', key, 'losses', 1)
    if losses >= tonumber(most_losses) then
      local message = 'The job lost its worker ' .. losses .. ' times, so it is not tried again. The last time, '
        .. cause .. '. It may need more memory than the worker has: try fewer training_paths.'
      move(job, 'failed', 'error', cjson.encode({ code = 'worker_lost', message = message }))
      return 'failed'
    end
  end
  redis.call('HDEL', key, 'started_at')
  move(job, 'queued', 'progress', 0)
  redis.call('ZADD', WAITING, 0, job.id)
  issue_tickets()
  return 'queued'
end
