-- Cancels a job, or starts to cancel a batch, unless it has ended. A worker notices when it next renews the lease.
local owner, id, record_type = unpack(ARGV)
local key = record_key(record_type, id)
local record = read(key, 'owner', 'finished_at', 'was_cancelled')
if record.owner ~= owner or record.finished_at or record.was_cancelled then return end
if record_type ~= 'batch' then return cancel_job(id, lane_of(record_type)) end
redis.call('HSET', key, 'was_cancelled', 1, 'swept', 0)
redis.call('ZADD', CHORES, now, id)
