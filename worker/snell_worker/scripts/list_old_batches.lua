-- Releases up to 0.2.0 kept no list of batches, so this finds them from their rows in the owner's list of jobs.
-- It goes on from where the last call stopped, and returns 0 once it has reached the newest job.
local owner = ARGV[1]
local BOOKMARK, BOOKMARK_SECONDS = index_key(owner, 'searched'), 7 * 86400 -- without it, the search just starts again
local reached = tonumber(redis.call('GET', BOOKMARK)) or 0
local jobs = redis.call('ZRANGE', index_key(owner, 'all'), reached + 1, '+inf', 'BYSCORE', 'LIMIT', 0, ROWS_AT_ONCE,
  'WITHSCORES')
if #jobs == 0 then return 0 end
for position = 1, #jobs, 2 do
  local sequence = tonumber(jobs[position + 1])
  local id = sequence > reached and read(job_key(jobs[position]), 'batch_id').batch_id
  local batch = id and read(batch_key(id), 'owner', 'total') or {}
  if batch.owner == owner then
    redis.call('ZADD', index_key(owner, 'batches'), 'NX', sequence, id)
    sequence = sequence + batch.total - 1 -- its other rows follow this one
  end
  reached = math.max(reached, sequence)
end
redis.call('SET', BOOKMARK, as_integer(reached), 'EX', BOOKMARK_SECONDS)
return 1
