-- A holder is one pricing process. It holds at most one job or part, under a lease that its worker renews.

-- Returns the job if it is running and is still this holder's. If it was cancelled or retried elsewhere, it is not.
local function holds(holder, id)
  local job = read_job(id)
  local is_held = is_intact(job) and job.status == 'running' and job.holder == holder
  return is_held and (job.lane ~= PARTS or job_of(job)) and job
end

local function held_by(holder)
  local id = read(HOLDERS, holder)[holder]
  return id and holds(holder, id)
end

local function forget_damaged(job, status)
  if job.lane == PARTS then replace_part(job) else drop_orphan(job, status) end
end

-- Charges a running job's owner for the time since it was last charged. While nobody waits, time is free.
local function charge_for(job)
  local since = math.max(tonumber(job.started_at) or now, tonumber(job.charged_at) or 0)
  if redis.call('EXISTS', TURNS) == 1 then charge(job.owner, line_of(job), math.max(now - since, 0)) end
end

-- Puts a running job back at the front of its line, or fails it after too many losses. Returns its new status.
-- `cause` says how its worker was lost. It is empty if the worker was stopped on purpose, which is not a loss.
local function retry(job, cause, most_losses)
  local key, whole = job.key, job.lane ~= PARTS and job or job_of(job)
  if not whole then return 'cancelled' end
  if job.holder and read(HOLDERS, job.holder)[job.holder] == job.id then redis.call('HDEL', HOLDERS, job.holder) end
  redis.call('HDEL', key, 'holder')
  if cause ~= '' then
    redis.call('HINCRBY', METRICS, 'lost', 1)
    local losses = redis.call('HINCRBY', key, 'losses', 1)
    if losses >= tonumber(most_losses) then
      local message = (whole == job and 'The job' or 'A part of the job') .. ' lost its worker ' .. losses
        .. ' times, so it is not tried again. The last time, ' .. cause
        .. '. It may need more memory than the worker has: try fewer '
        .. (job.lane == CALIBRATIONS and 'quotes.' or 'training_paths.')
      move(whole, 'failed', 'error', cjson.encode({ code = 'worker_lost', message = message }))
      return 'failed'
    end
  end
  redis.call('HDEL', key, 'started_at')
  move(job, 'queued', 'progress', whole == job and 0 or job.progress)
  enqueue(job, 0)
  issue_tickets()
  return 'queued'
end
