-- Cancels a job, or every row of a batch, unless it has ended. A worker notices at its next heartbeat.
local owner, id, kind = unpack(ARGV)
local key = kind == 'batch' and batch_key(id) or job_key(id)
local record = read(key, 'owner', 'finished_at')
if record.owner ~= owner or record.finished_at then return end
if kind == 'batch' then redis.call('HSET', key, 'was_cancelled', 1) end
for _, job in ipairs(kind == 'batch' and redis.call('LRANGE', key .. ':rows', 0, -1) or { id }) do
  if not has_ended(redis.call('HGET', job_key(job), 'status')) then move(job, 'cancelled') end
end
