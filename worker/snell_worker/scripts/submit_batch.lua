-- Stores a batch, a few hundred rows in each call. Until the last call it has no owner, so nobody sees it, and it is
-- set to expire. So it is accepted whole or not at all. Any call can be repeated. Returns an outcome and an id.
local new, first, errors, warnings, columns = cjson.decode(ARGV[1]), tonumber(ARGV[2]), unpack(ARGV, 3, 5)
local FIRST_ROW_ARGUMENT, ARGUMENTS_PER_ROW = 6, 6
local ABANDONED_SECONDS = 60 -- a batch whose next call takes longer than this is deleted
local key = batch_key(new.id)
local batch = read(key, 'owner', 'first_sequence', 'deleting')
if batch.owner then return { 'stored', new.id } end

if not batch.first_sequence and first == 0 then
  local answer = earlier_submission(new) or refusal(new)
  if answer then return answer end
  batch.first_sequence = as_integer(redis.call('INCRBY', 'snell:sequence', new.total) - new.total)
  redis.call('HSET', key, 'format', new.format, 'id', new.id, 'created_at', stamp, 'retention', new.retention,
    'first_sequence', batch.first_sequence, 'reserved', as_integer(new.bytes), 'errors', errors, 'warnings', warnings,
    'columns', columns, 'payer', new.owner, 'held', as_integer(new.bytes))
  if new.previous then redis.call('HSET', key, 'previous', new.previous) end
  reserve(new.bytes)
  hold(new.owner, new.bytes)
  redis.call('ZADD', STAGED, 0, new.id)
end
local stored = redis.call('LLEN', key .. ':rows')
if batch.deleting or not batch.first_sequence or stored < first then return { 'interrupted', '' } end
redis.call('ZADD', EXPIRY, now + ABANDONED_SECONDS, key)

local ids, written, handed_over = {}, 0, 0
for row = stored + 1, first + (#ARGV - FIRST_ROW_ARGUMENT + 1) / ARGUMENTS_PER_ROW do
  local start, id = FIRST_ROW_ARGUMENT + (row - first - 1) * ARGUMENTS_PER_ROW, row_id(new.id, row)
  local request, label, failure, book, bytes, reserved = unpack(ARGV, start, start + ARGUMENTS_PER_ROW - 1)
  write_job(new, id, batch.first_sequence + row, request, label, reserved, bytes + reserved, 'batch_id', new.id,
    unpack(book ~= '' and { 'book', book } or {}))
  if failure ~= '' then redis.call('HSET', job_key(id), 'status', 'failed', 'error', failure, 'finished_at', stamp) end
  ids[#ids + 1], written, handed_over = id, written + bytes, handed_over + bytes + reserved
end
if #ids > 0 then
  stored = redis.call('RPUSH', key .. ':rows', unpack(ids))
  redis.call('HINCRBY', key, 'reserved', as_integer(-handed_over)) -- each row now records its own share
  redis.call('HINCRBY', key, 'held', as_integer(-handed_over))
  reserve(-written)
end
if stored < new.total then return { 'staged', '' } end

local crowded = lack_of_places(new)
local answer = earlier_submission(new) or crowded and { crowded, '' }
if answer then -- another submission got there while this one was being stored
  redis.call('ZADD', EXPIRY, 0, key)
  return answer
end
-- A new batch starts level with its owner's first waiting row, so that the owner's batches take turns.
local function first_rank(set)
  return redis.call('ZRANGE', set, BATCH_RANK, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')[2]
end
local rank = first_rank(line_key(new.owner, 'rows')) or first_rank(PRICINGS.waiting) or BATCH_RANK
redis.call('ZADD', index_key(new.owner, 'batches'), as_integer(batch.first_sequence + 1), new.id)
redis.call('HSET', key, 'owner', new.owner, 'total', new.total, 'open', new.valid, 'queued', new.valid,
  'failed', new.total - new.valid, 'rank', as_integer(rank), 'listed', 0)
redis.call('HINCRBY', METRICS, 'ended:failed', new.total - new.valid)
redis.call('ZREM', EXPIRY, key)
redis.call('ZREM', STAGED, new.id)
redis.call('ZADD', CHORES, now, new.id)
save_idempotency_key(new, key)
return { 'stored', new.id }
