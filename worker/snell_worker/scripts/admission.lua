-- Decides whether new work fits, and stores it. Every open job has room reserved for its result, so it can finish.
-- The last tenth of the memory is for the store's own buffers. Batches get less, so that single jobs still fit.
local MEMORY_SHARE = { job = 0.9, calibration = 0.9, batch = 0.85 }

-- Returns the bytes that are used or reserved, the limit, and the bytes that an empty store uses.
local function memory()
  local info = redis.call('INFO', 'memory')
  local function figure(name) return tonumber(info:match('\n' .. name .. ':(%d+)')) or 0 end
  local reserved = math.max(tonumber(read(METRICS, 'reserved').reserved) or 0, 0)
  local taken = figure('used_memory') - figure('mem_not_counted_for_evict') + reserved
  return taken, figure('maxmemory'), figure('used_memory_startup')
end

-- Returns 'store_full', or 'too_large' if even an empty store has no room, or nil if the bytes fit.
local function lack_of_memory(record_type, bytes)
  local taken, most, when_empty = memory()
  local room = most * MEMORY_SHARE[record_type]
  if most == 0 or taken + bytes <= room then return nil end
  return when_empty < room and when_empty + bytes > room and 'too_large' or 'store_full'
end

-- Single jobs and batch rows are counted separately, so that a large batch never locks single jobs out.
local function queue_is_full(record_type, rows, most_waiting)
  local ranks = record_type == 'batch' and { BATCH_RANK, '+inf' } or { '-inf', '(1e15' }
  for _, id in ipairs(record_type == 'batch' and redis.call('ZRANGE', CHORES, 0, -1) or {}) do
    local batch = read(batch_key(id), 'total', 'listed') -- an accepted batch's rows may not all be queued yet
    if batch.listed then rows = rows + batch.total - batch.listed end
  end
  return count_waiting(unpack(ranks)) + rows > most_waiting
end

-- Returns the outcome and id of an earlier submission under this idempotency key, if its record is still there.
local function earlier_submission(new)
  local seen = new.idempotency_key ~= '' and redis.call('GET', new.idempotency_key)
  if not seen then return nil end
  seen = cjson.decode(seen)
  local records = { job_key(seen.id), batch_key(seen.id), record_key('calibration', seen.id) }
  if redis.call('EXISTS', unpack(records)) == 0 then return nil end
  return { seen.fingerprint == new.fingerprint and 'replayed' or 'key_reused', seen.id }
end

local function refusal(new)
  local reason = queue_is_full(new.record_type, new.valid, new.most_waiting) and 'queue_full'
    or lack_of_memory(new.record_type, new.bytes)
  return reason and { reason, '' }
end

local function save_idempotency_key(new, key)
  if new.idempotency_key == '' then return end
  local seen = { format = new.format, id = new.id, fingerprint = new.fingerprint }
  redis.call('SET', new.idempotency_key, cjson.encode(seen))
  redis.call('HSET', key, 'idempotency_key', new.idempotency_key)
end

local function write_job(new, id, sequence, request, label, reserved, ...)
  local key = record_key(lane_of(new.record_type).record_type, id)
  redis.call('HSET', key, 'format', new.format, 'id', id, 'owner', new.owner, 'created_at', stamp,
    'retention', new.retention, 'sequence', as_integer(sequence), 'status', 'queued', 'progress', 0, 'attempts', 0,
    'request', request, 'label', label, 'reserved', reserved, ...)
end
