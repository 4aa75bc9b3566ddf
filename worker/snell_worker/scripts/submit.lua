-- Stores one job or one batch, whole or not at all. Returns an outcome and an id.
local format, owner, id, kind, retention, most_waiting, idempotency_key, fingerprint, errors, warnings = unpack(ARGV, 1, 10)
local FIRST_ROW, ROW = 11, 4 -- then for each job: its id, request, label and error
local key = kind == 'batch' and batch_key(id) or job_key(id)
local rows = (#ARGV - FIRST_ROW + 1) / ROW

if redis.call('EXISTS', key) == 1 then return { 'stored', id } end -- the connection dropped, and this is the resend
if idempotency_key ~= '' then
  local seen = redis.call('GET', idempotency_key)
  if seen then
    seen = cjson.decode(seen)
    return { seen.fingerprint == fingerprint and 'replayed' or 'key_reused', seen.id }
  end
end

-- Single jobs and batch rows are counted apart, so that a big batch never locks a single job out.
local ranks = kind == 'batch' and { BATCH_RANK, '+inf' } or { '-inf', '(1e15' }
if redis.call('ZCOUNT', WAITING, unpack(ranks)) + rows > tonumber(most_waiting) then return { 'queue_full', '' } end

-- The last tenth of the store's memory is kept for the workers, so that accepted jobs can still finish.
local memory = redis.pcall('INFO', 'memory')
if type(memory) == 'string' then
  local used, most = tonumber(memory:match('used_memory:(%d+)')), tonumber(memory:match('maxmemory:(%d+)'))
  if most and most > 0 and used + 4096 * rows > 0.9 * most then return { 'store_full', '' } end
end

local rank
if kind == 'batch' then
  redis.call('HSET', key, 'format', format, 'id', id, 'owner', owner, 'created_at', stamp, 'retention', retention,
    'total', rows, 'open', rows, 'errors', errors, 'warnings', warnings)
  -- A new batch starts level with the row now at the front, so that batches take turns.
  rank = redis.call('ZRANGEBYSCORE', WAITING, BATCH_RANK, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2] or BATCH_RANK
end
local sequence = redis.call('INCRBY', 'snell:sequence', rows) - rows
for row = 1, rows do
  local first = FIRST_ROW + (row - 1) * ROW
  local job, request, label, failure = unpack(ARGV, first, first + ROW - 1)
  redis.call('HSET', job_key(job), 'format', format, 'id', job, 'owner', owner, 'created_at', stamp,
    'retention', retention, 'sequence', sequence + row, 'progress', 0, 'attempts', 0, 'request', request, 'label', label)
  redis.call('ZADD', index_key(owner, 'all'), sequence + row, job)
  if rank then
    redis.call('HSET', job_key(job), 'batch_id', id)
    redis.call('RPUSH', key .. ':rows', job)
  end
  if failure == '' then
    move(job, 'queued')
    redis.call('ZADD', WAITING, string.format('%.0f', (rank or sequence) + row), job)
  else
    redis.call('HSET', job_key(job), 'error', failure)
    move(job, 'failed')
  end
end
if idempotency_key ~= '' then
  redis.call('SET', idempotency_key, cjson.encode({ format = tonumber(format), id = id, fingerprint = fingerprint }))
  redis.call('HSET', key, 'idempotency_key', idempotency_key)
end
return { 'stored', id }
