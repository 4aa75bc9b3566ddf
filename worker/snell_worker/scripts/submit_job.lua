-- Stores one job, a pricing or a calibration. Returns an outcome and an id.
local new, request, label, reserved = cjson.decode(ARGV[1]), unpack(ARGV, 2)
local key, lane = record_key(new.record_type, new.id), lane_of(new.record_type)
if redis.call('EXISTS', key) == 1 then return { 'stored', new.id } end -- the connection dropped, and this is the resend
local answer = earlier_submission(new) or refusal(new)
if answer then return answer end

local sequence = redis.call('INCRBY', 'snell:sequence', 1)
write_job(new, new.id, sequence, request, label, reserved, new.bytes)
reserve(reserved)
hold(new.owner, new.bytes)
if lane == PRICINGS then
  redis.call('ZADD', index_key(new.owner, 'all'), sequence, new.id)
  redis.call('ZADD', index_key(new.owner, 'queued'), sequence, new.id)
else
  redis.call('HSET', key, 'kind', new.record_type)
  -- A worker that sees no open work forgets the reserved memory and the holders. Every release looks for it here too.
  redis.call('ZADD', STAGED, 0, new.id)
end
enqueue({ id = new.id, lane = lane, owner = new.owner }, sequence)
save_idempotency_key(new, key)
issue_tickets()
return { 'stored', new.id }
