-- Retries jobs whose lease ran out, and deletes what is past retention. Returns the jobs' ids and new statuses.
local worker, lease, most_losses = unpack(ARGV)
redis.call('ZADD', 'snell:workers', now + lease, worker)
redis.call('ZREMRANGEBYSCORE', 'snell:workers', '-inf', stamp)

local retried = {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', stamp)) do
  table.insert(retried, { id, retry(id, 'the worker stopped answering', most_losses) })
end

local deleted = 0
local function delete(key)
  local record = read(key, 'id', 'owner', 'status', 'idempotency_key')
  if record.status then
    redis.call('ZREM', index_key(record.owner, 'all'), record.id)
    redis.call('ZREM', index_key(record.owner, record.status), record.id)
  end
  if record.idempotency_key then redis.call('DEL', record.idempotency_key) end
  redis.call('DEL', key, key .. ':rows')
  deleted = deleted + 1
end
for _, key in ipairs(redis.call('ZRANGEBYSCORE', EXPIRY, '-inf', stamp, 'LIMIT', 0, 1000)) do
  if deleted >= 1000 then break end -- the store serves nobody else while a script runs
  for _, row in ipairs(redis.call('LRANGE', key .. ':rows', 0, -1)) do delete(job_key(row)) end
  delete(key)
  redis.call('ZREM', EXPIRY, key)
end
return retried
