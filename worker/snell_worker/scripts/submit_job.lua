-- Stores one job. Returns an outcome and an id.
local new, request, label, reserved = cjson.decode(ARGV[1]), unpack(ARGV, 2)
local key = job_key(new.id)
if redis.call('EXISTS', key) == 1 then return { 'stored', new.id } end -- the connection dropped, and this is the resend
local answer = earlier_submission(new) or refusal(new)
if answer then return answer end

local sequence = redis.call('INCRBY', 'snell:sequence', 1)
write_job(new, new.id, sequence, request, label, reserved)
reserve(reserved)
redis.call('ZADD', index_key(new.owner, 'all'), sequence, new.id)
redis.call('ZADD', index_key(new.owner, 'queued'), sequence, new.id)
redis.call('ZADD', WAITING, sequence, new.id)
save_idempotency_key(new, key)
issue_tickets()
return { 'stored', new.id }
