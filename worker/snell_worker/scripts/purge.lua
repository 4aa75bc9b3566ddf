-- Deletes an ended job, or the next rows of an ended batch. Returns 0 once nothing is left of it.
-- Its retention ends first, so that the tidying finishes the work if the API dies part way.
local key = record_key(unpack(ARGV))
if not read(key, 'finished_at').finished_at then return 0 end
redis.call('ZADD', EXPIRY, 0, key)
return delete_some(key, ROWS_AT_ONCE) < 0 and 1 or 0
