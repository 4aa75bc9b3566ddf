-- A holder is one pricing process. It holds at most one job, under a lease that its worker renews.

-- Returns the job if it is running and is still this holder's. If it was cancelled or retried elsewhere, it is not.
local function holds(holder, id)
  local job = read_job(id)
  return is_intact(job) and job.status == 'running' and job.holder == holder and job
end

local function held_by(holder)
  local id = read(HOLDERS, holder)[holder]
  return id and holds(holder, id)
end

-- Puts a running job back at the front of the queue, or fails it after too many losses. Returns its new status.
-- `cause` says how its worker was lost. It is empty if the worker was stopped on purpose, which is not a loss.
local function retry(job, cause, most_losses)
  local key = job.key
  if job.holder and read(HOLDERS, job.holder)[job.holder] == job.id then redis.call('HDEL', HOLDERS, job.holder) end
  redis.call('HDEL', key, 'holder')
  if cause ~= '' then
    redis.call('HINCRBY', METRICS, 'lost', 1)
    local losses = redis.call('HINCRBY', key, 'losses', 1)
    if losses >= tonumber(most_losses) then
      local message = 'The job lost its worker ' .. losses .. ' times, so it is not tried again. The last time, '
        .. cause .. '. It may need more memory than the worker has: try fewer '
        .. (job.lane == PRICINGS and 'training_paths.' or 'quotes.')
      move(job, 'failed', 'error', cjson.encode({ code = 'worker_lost', message = message }))
      return 'failed'
    end
  end
  redis.call('HDEL', key, 'started_at')
  move(job, 'queued', 'progress', 0)
  enqueue(job.lane, 0, job.id)
  issue_tickets()
  return 'queued'
end
