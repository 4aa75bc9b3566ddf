-- Stores a job's result or its error. Returns 0 if the job is no longer this attempt's.
local id, attempt, status, answer = unpack(ARGV)
if not holds(id, attempt) then return 0 end
local key = job_key(id)
if status == 'succeeded' then
  redis.call('HSET', key, 'result', answer, 'progress', 1)
else
  redis.call('HSET', key, 'error', answer)
end
observe('run', now - redis.call('HGET', key, 'started_at'))
move(id, status)
return 1
