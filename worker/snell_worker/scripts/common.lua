-- Shared by every script. Each change of state is one script, so a crash never leaves half of one.
-- store.py lists the keys.
local HOLDERS, WORKERS = 'snell:holders', 'snell:workers'
local EXPIRY, METRICS, STAGED, CHORES = 'snell:expiry', 'snell:metrics', 'snell:staged', 'snell:chores'
local SPLIT, HELD = 'snell:split', 'snell:held'
local TICKETS, TICKET, ENDED = 'rq:queue:snell', 'snell-ticket', 'snell:ended'
local ALLOCATOR_MARGIN = 1.25 -- as in records.py
local ROWS_AT_ONCE = 200 -- the most for one script, since the store serves nobody else meanwhile

local clock = redis.call('TIME') -- the store's clock, so that the hosts' clocks need not agree
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%.6f', now)

local function record_key(record_type, id) return 'snell:' .. record_type .. ':' .. id end
local function job_key(id) return record_key('job', id) end
local function batch_key(id) return record_key('batch', id) end
local function index_key(owner, status) return 'snell:index:' .. owner .. ':' .. status end
local function has_ended(status) return status ~= 'queued' and status ~= 'running' end
local function as_integer(number) return string.format('%.0f', number) end -- Lua would write 1e+15

-- A row's id is its batch's with the row's number at the end, so even a deleted row can be traced.
local function row_id(batch, row) return batch:sub(1, 24) .. string.format('%08x', row) end

local function part_id(job, number) return job .. '-' .. number end

-- A record that is missing, or is not a hash, has no fields.
local function read(key, ...)
  local names, record = { ... }, {}
  for position, value in ipairs(redis.pcall('HMGET', key, ...)) do record[names[position]] = value end
  return record
end

-- Reads a job's small fields, without its request or its result. Without a lane, it is looked for in each.
local function read_job(id, lane)
  local job
  for _, each in ipairs(lane and { lane } or id:find('-', 1, true) and { PARTS } or { PRICINGS, CALIBRATIONS }) do
    local key = record_key(each.record_type, id)
    job = read(key, 'status', 'owner', 'sequence', 'batch_id', 'reserved', 'holder', 'attempts', 'created_at',
      'started_at', 'charged_at', 'held', 'parts', 'progress')
    job.id, job.key, job.lane = id, key, each
    if job.status then break end
  end
  return job
end

local function is_intact(job) return job.status and job.owner and tonumber(job.sequence) end

-- Adds the time between two moments to the histogram `name`.
local function observe(name, from, to)
  local seconds = to - (tonumber(from) or to)
  redis.call('HINCRBYFLOAT', METRICS, name .. ':sum', seconds)
  local least = '+Inf'
  for _, bound in ipairs(BUCKETS) do
    if seconds <= tonumber(bound) then
      least = bound
      break
    end
  end
  redis.call('HINCRBY', METRICS, name .. ':in:' .. least, 1)
end

-- Tops up rq's queue to one ticket for each waiting job, but no more than there are workers.
-- A calibration or a part wakes every worker, because one of release 0.2.0 would take the ticket and find nothing.
local function issue_tickets()
  local workers = math.max(redis.call('ZCARD', WORKERS), 1)
  local wanted = redis.call('EXISTS', CALIBRATIONS.waiting, PARTS.waiting) > 0 and workers
    or math.min(redis.call('ZCARD', PRICINGS.waiting), workers)
  for _ = redis.call('LLEN', TICKETS) + 1, wanted do redis.call('RPUSH', TICKETS, TICKET) end
end

-- Adds to the memory that is set aside for results. A negative number frees it.
local function reserve(bytes)
  if bytes and tonumber(bytes) ~= 0 then redis.call('HINCRBY', METRICS, 'reserved', as_integer(bytes)) end
end

-- Adds to the memory that an owner's records take or have reserved. Each record's share is its field `held`.
local function hold(owner, bytes)
  if not owner or bytes == 0 then return end
  if redis.call('HINCRBY', HELD, owner, as_integer(bytes)) <= 0 then redis.call('HDEL', HELD, owner) end
end

-- A job that has ended holds the size of its answer, in place of the room that was reserved for it.
local function settle(job, ...)
  local change = -job.reserved
  for _, value in ipairs({ ... }) do change = change + math.ceil(ALLOCATOR_MARGIN * #tostring(value)) end
  redis.call('HINCRBY', job.key, 'held', as_integer(change))
  hold(job.owner, change)
end

local function delete_part(id)
  local part = read_job(id, PARTS)
  unlist(part, 'queued')
  unlist(part, 'running')
  redis.call('DEL', part.key)
end

-- Deletes all that a split job kept for its parts; see parts.lua. A worker notices when it next renews the lease.
local function delete_parts(job)
  for number = 0, job.parts do
    delete_part(part_id(job.id, number))
    redis.call('HDEL', job.key, 'part:' .. number)
  end
  redis.call('HDEL', job.key, 'handover', 'parts', 'open_parts', 'spent', 'part_share')
  redis.call('ZREM', SPLIT, job.id)
  redis.call('ZREM', STAGED, job.id)
end

-- Marks a single job or a batch as ended, starts its retention, and announces its id to the requests that wait for it.
-- Those also look once a second, so a lost announcement only delays them.
local function close(key, id)
  redis.call('HSET', key, 'finished_at', stamp)
  redis.call('ZADD', EXPIRY, now + (tonumber(read(key, 'retention').retention) or 0), key)
  redis.pcall('PUBLISH', ENDED, id)
end

-- Sets a job's status, and any further fields given, and keeps every index and counter in step.
local function move(job, status, ...)
  local id, key = job.id, job.key
  redis.call('HSET', key, 'status', status, ...)
  if job.lane == PRICINGS then -- only these are in the list of jobs
    redis.call('ZADD', index_key(job.owner, status), job.sequence, id)
    redis.call('ZREM', index_key(job.owner, job.status), id)
  elseif has_ended(status) then
    redis.call('ZREM', STAGED, id)
  end
  unlist(job, job.status)
  local batch = job.batch_id and read(batch_key(job.batch_id), 'open').open and batch_key(job.batch_id)
  if batch then
    redis.call('HINCRBY', batch, status, 1)
    redis.call('HINCRBY', batch, job.status, -1)
  end
  if not has_ended(status) then return end
  redis.call('HINCRBY', METRICS, 'ended:' .. status, 1)
  reserve(-(job.reserved or 0))
  if job.held then settle(job, ...) end
  if job.parts then delete_parts(job) end
  if not batch then return close(key, id) end
  redis.call('HSET', key, 'finished_at', stamp) -- a row expires with its batch, and its end is not announced
  if redis.call('HINCRBY', batch, 'open', -1) == 0 then close(batch, job.batch_id) end
end

-- Forgets a job whose record was deleted or damaged. A row is put back as failed, so that its batch can end.
local function drop_orphan(job, status)
  local id = job.id
  unlist(job, status)
  redis.call('DEL', job.key)
  redis.call('HINCRBY', METRICS, 'orphans', 1)
  if job.lane ~= PRICINGS then return redis.call('ZREM', STAGED, id) end
  local batch_id, row = row_id(id, 0), tonumber(id:sub(25), 16)
  local batch = read(batch_key(batch_id), 'owner', 'format', 'created_at', 'retention', 'first_sequence')
  if not (batch.owner and batch.first_sequence and row) then return end
  local failure = { code = 'record_lost', message = 'The record of this row was deleted from the store; send it again' }
  redis.call('HSET', job_key(id), 'format', batch.format, 'id', id, 'owner', batch.owner, 'batch_id', batch_id,
    'created_at', batch.created_at, 'retention', batch.retention, 'sequence', as_integer(batch.first_sequence + row),
    'status', status, 'progress', 0, 'attempts', 0, 'request', '{}', 'error', cjson.encode(failure))
  move(read_job(id), 'failed')
end
