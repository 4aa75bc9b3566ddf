-- The API's round of tidying. ARGV pairs each reason for a refusal with how many were made since the last round.
-- Returns whether more tidying is due.
for position = 1, #ARGV, 2 do redis.call('HINCRBY', METRICS, 'refused:' .. ARGV[position], ARGV[position + 1]) end
return tidy() and 1 or 0
