-- Whether new work fits. Every open job has room reserved for its result, so what is accepted can finish.
local function memory()
  local info = redis.call('INFO', 'memory')
  local function figure(name) return tonumber(info:match('\n' .. name .. ':(%d+)')) or 0 end
  local reserved = math.max(tonumber(read(METRICS, 'reserved').reserved) or 0, 0)
  local taken = figure('used_memory') - figure('mem_not_counted_for_evict') + reserved
  return taken, figure('maxmemory'), figure('used_memory_startup')
end

-- The last tenth is for the store's own buffers. Batches stop earlier, so that they never lock single jobs out.
local function lack_of_memory(record_type, bytes)
  local taken, most, when_empty = memory()
  local room = most * (record_type == 'batch' and 0.85 or 0.9)
  if most == 0 or taken + bytes <= room then return nil end
  return when_empty < room and when_empty + bytes > room and 'too_large' or 'store_full'
end

-- Single jobs and batch rows are counted apart, for the same reason.
local function queue_is_full(record_type, rows, most_waiting)
  local ranks = record_type == 'batch' and { BATCH_RANK, '+inf' } or { '-inf', '(1e15' }
  for _, id in ipairs(record_type == 'batch' and redis.call('ZRANGE', CHORES, 0, -1) or {}) do
    local batch = read(batch_key(id), 'total', 'listed') -- accepted, and still joining the queue
    if batch.listed then rows = rows + batch.total - batch.listed end
  end
  return redis.call('ZCOUNT', WAITING, unpack(ranks)) + rows > most_waiting
end

-- The outcome and id of an earlier submission under this idempotency key, if its record is still there.
local function earlier(new)
  local seen = new.memo ~= '' and redis.call('GET', new.memo)
  if not seen then return nil end
  seen = cjson.decode(seen)
  if redis.call('EXISTS', job_key(seen.id), batch_key(seen.id)) == 0 then return nil end
  return { seen.fingerprint == new.fingerprint and 'replayed' or 'key_reused', seen.id }
end

local function refusal(new)
  local reason = queue_is_full(new.record_type, new.valid, new.most_waiting) and 'queue_full' or lack_of_memory(new.record_type, new.bytes)
  return reason and { reason, '' }
end

local function remember(new, key)
  if new.memo == '' then return end
  redis.call('SET', new.memo, cjson.encode({ format = new.format, id = new.id, fingerprint = new.fingerprint }))
  redis.call('HSET', key, 'idempotency_key', new.memo)
end

local function write_job(new, id, sequence, request, label, reserved, ...)
  redis.call('HSET', job_key(id), 'format', new.format, 'id', id, 'owner', new.owner, 'created_at', stamp,
    'retention', new.retention, 'sequence', whole(sequence), 'status', 'queued', 'progress', 0, 'attempts', 0,
    'request', request, 'label', label, 'reserved', reserved, ...)
end
