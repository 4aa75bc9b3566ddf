-- Starts the job at the front, under a lease. Returns its record.
local lease = ARGV[1]
local id = redis.call('ZRANGE', WAITING, 0, 0)[1]
if not id then return {} end
local key = job_key(id)
move(id, 'running')
redis.call('ZADD', LEASES, now + lease, id)
redis.call('HSET', key, 'started_at', stamp)
if redis.call('HINCRBY', key, 'attempts', 1) == 1 then observe('wait', now - redis.call('HGET', key, 'created_at')) end
return redis.call('HGETALL', key)
