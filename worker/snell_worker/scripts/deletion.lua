-- Deleting records, once their retention ends or their owner purges them.

local function delete(key)
  local record = read(key, 'id', 'owner', 'payer', 'status', 'idempotency_key', 'reserved', 'held', 'finished_at')
  if record.status and record.owner and record.id then
    redis.call('ZREM', index_key(record.owner, 'all'), record.id)
    redis.call('ZREM', index_key(record.owner, record.status), record.id)
  end
  if not record.finished_at then reserve(-(record.reserved or 0)) end -- a batch that was never accepted
  hold(record.payer or record.owner, -(record.held or 0))
  if record.idempotency_key then redis.call('DEL', record.idempotency_key) end
  redis.call('DEL', key)
end

-- Deletes a record, or as many of a batch's rows as `most` allows. Returns how many more it could have deleted, which
-- is negative if rows remain.
local function delete_some(key, most)
  local record = read(key, 'id', 'owner', 'total', 'idempotency_key')
  local rows = redis.call('LPOP', key .. ':rows', most) or {}
  if record.total and record.owner then redis.call('ZREM', index_key(record.owner, 'batches'), record.id) end
  for _, row in ipairs(rows) do delete(job_key(row)) end
  if redis.call('LLEN', key .. ':rows') > 0 then
    -- More calls are needed. Removing the owner hides the half-deleted batch meanwhile.
    if record.idempotency_key then redis.call('DEL', record.idempotency_key) end
    redis.call('HSET', key, 'deleting', 1)
    redis.call('HDEL', key, 'owner', 'idempotency_key')
    return -1
  end
  delete(key)
  redis.call('ZREM', STAGED, key:sub(#batch_key('') + 1))
  redis.call('ZREM', EXPIRY, key)
  return math.max(most - #rows - 1, 0)
end

-- Deletes some of what is past retention. Returns whether more may be due.
local function delete_expired()
  local left = ROWS_AT_ONCE
  for _, key in ipairs(redis.call('ZRANGE', EXPIRY, '-inf', stamp, 'BYSCORE', 'LIMIT', 0, left)) do
    left = delete_some(key, left)
    if left <= 0 then return true end
  end
  return false
end
