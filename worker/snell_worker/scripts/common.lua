-- Shared by every script. Each change of state is one script, so a crash never leaves half of one.
-- docs/operations.md lists the keys.
local WAITING, LEASES, EXPIRY, METRICS = 'snell:waiting', 'snell:leases', 'snell:expiry', 'snell:metrics'
local BATCH_RANK = 1e15 -- batch rows queue from here up, behind every single job
local BUCKETS = { 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800 }

local clock = redis.call('TIME') -- the store's, so that the hosts' clocks need not agree
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%.6f', now)

local function job_key(id) return 'snell:job:' .. id end
local function batch_key(id) return 'snell:batch:' .. id end
local function index_key(owner, status) return 'snell:index:' .. owner .. ':' .. status end
local function has_ended(status) return status ~= 'queued' and status ~= 'running' end

local function read(key, ...)
  local names, record = { ... }, {}
  for position, value in ipairs(redis.call('HMGET', key, ...)) do record[names[position]] = value end
  return record
end

local function observe(name, seconds)
  redis.call('HINCRBYFLOAT', METRICS, name .. ':sum', seconds)
  redis.call('HINCRBY', METRICS, name .. ':le:+Inf', 1)
  for _, bound in ipairs(BUCKETS) do
    redis.call('HINCRBY', METRICS, name .. ':le:' .. bound, seconds <= bound and 1 or 0)
  end
end

local function close(key, id)
  redis.call('HSET', key, 'finished_at', stamp)
  redis.call('ZADD', EXPIRY, now + redis.call('HGET', key, 'retention'), key)
  redis.call('PUBLISH', 'snell:ended', id)
end

-- Sets a job's status and keeps every index in step. A batch's rows are kept as long as the batch.
local function move(id, status)
  local key = job_key(id)
  local job = read(key, 'status', 'owner', 'sequence', 'batch_id')
  redis.call('HSET', key, 'status', status)
  redis.call('ZADD', index_key(job.owner, status), job.sequence, id)
  if job.status then redis.call('ZREM', index_key(job.owner, job.status), id) end
  if job.status == 'queued' then redis.call('ZREM', WAITING, id) end
  if job.status == 'running' then redis.call('ZREM', LEASES, id) end
  local batch = job.batch_id and batch_key(job.batch_id)
  if batch then
    redis.call('HINCRBY', batch, status, 1)
    if job.status then redis.call('HINCRBY', batch, job.status, -1) end
  end
  if not has_ended(status) then return end
  redis.call('HINCRBY', METRICS, 'ended:' .. status, 1)
  if not batch then return close(key, id) end
  redis.call('HSET', key, 'finished_at', stamp)
  redis.call('PUBLISH', 'snell:ended', id)
  if redis.call('HINCRBY', batch, 'open', -1) == 0 then close(batch, job.batch_id) end
end

-- Whether this attempt still owns the job. One that was cancelled or retried elsewhere may write nothing.
local function holds(id, attempt)
  local job = read(job_key(id), 'status', 'attempts')
  return job.status == 'running' and job.attempts == attempt
end

-- Puts a running job back at the front. `cause` is set if the job may itself be to blame.
local function retry(id, cause, most_losses)
  local key = job_key(id)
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
  return 'queued'
end
