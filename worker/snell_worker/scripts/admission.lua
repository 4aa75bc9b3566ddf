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

-- Returns the outcome if the queue has no room for the new work, for everyone or for its owner.
-- Single jobs and batch rows are counted separately, so that a large batch never locks single jobs out.
local function lack_of_places(new)
  local all, own = new.valid, new.valid
  if new.record_type == 'batch' then
    all = all + redis.call('ZCOUNT', PRICINGS.waiting, BATCH_RANK, '+inf')
    own = own + redis.call('ZCARD', line_key(new.owner, 'rows'))
    for _, id in ipairs(redis.call('ZRANGE', CHORES, 0, -1)) do
      local batch = read(batch_key(id), 'owner', 'total', 'listed') -- its rows may not all be queued yet
      local to_come = batch.listed and batch.total - batch.listed or 0
      all, own = all + to_come, own + (batch.owner == new.owner and to_come or 0)
    end
  else
    all = all + redis.call('ZCOUNT', PRICINGS.waiting, '-inf', '(1e15') + redis.call('ZCARD', CALIBRATIONS.waiting)
    own = own + redis.call('ZCARD', line_key(new.owner, 'singles'))
  end
  local own_most = new.owner_most_waiting > 0 and new.owner_most_waiting or math.huge
  if new.valid > new.most_waiting then return 'too_many' end
  if new.valid > own_most then return 'too_many_for_owner' end
  return own > own_most and 'owner_queue_full' or all > new.most_waiting and 'queue_full'
end

local function lack_of_allowance(new)
  if new.owner_most_bytes == 0 then return nil end
  if new.bytes > new.owner_most_bytes then return 'too_large_for_owner' end
  return (read(HELD, new.owner)[new.owner] or 0) + new.bytes > new.owner_most_bytes and 'owner_store_full'
end

-- Returns the outcome and id of an earlier submission under this idempotency key, if its record is still there.
-- The key has one name for the owner, and one for each id under which the owner submitted before.
local function earlier_submission(new)
  for _, name in ipairs(new.idempotency_keys) do
    local seen = redis.call('GET', name)
    seen = seen and cjson.decode(seen)
    if seen and redis.call('EXISTS', job_key(seen.id), batch_key(seen.id), record_key('calibration', seen.id)) > 0 then
      return { seen.fingerprint == new.fingerprint and 'replayed' or 'key_reused', seen.id }
    end
  end
end

local function refusal(new)
  local reason = lack_of_places(new) or lack_of_allowance(new) or lack_of_memory(new.record_type, new.bytes)
  return reason and { reason, '' }
end

local function save_idempotency_key(new, key)
  local name = new.idempotency_keys[1]
  if not name then return end
  local seen = { format = new.format, id = new.id, fingerprint = new.fingerprint }
  redis.call('SET', name, cjson.encode(seen))
  redis.call('HSET', key, 'idempotency_key', name)
end

local function write_job(new, id, sequence, request, label, reserved, held, ...)
  local key = record_key(lane_of(new.record_type).record_type, id)
  redis.call('HSET', key, 'format', new.format, 'id', id, 'owner', new.owner, 'created_at', stamp,
    'retention', new.retention, 'sequence', as_integer(sequence), 'status', 'queued', 'progress', 0, 'attempts', 0,
    'request', request, 'label', label, 'reserved', reserved, 'held', as_integer(held), ...)
end
