-- A chore is work on a batch that is too long for one script: queueing its rows, or cancelling them. The batch's
-- fields `listed` and `swept` count the rows done so far. The API does the chore, or the workers if the API dies.
local LISTED_AT_ONCE = 500

local function rows_from(key, done, count) return redis.call('LRANGE', key .. ':rows', done, done + count - 1) end

local function list_rows(key, batch)
  local rows, rank, members = rows_from(key, tonumber(batch.listed), LISTED_AT_ONCE), tonumber(batch.rank), {}
  local function add(set, score, id)
    members[set] = members[set] or {}
    table.insert(members[set], score)
    table.insert(members[set], id)
  end
  for _, id in ipairs(rows) do
    local job = read(job_key(id), 'status', 'owner', 'sequence')
    if is_intact(job) then
      add(index_key(job.owner, 'all'), job.sequence, id)
      add(index_key(job.owner, job.status), job.sequence, id)
    end
    if job.status == 'queued' or not job.status then -- invalid rows have already failed, and are not queued
      rank = rank + 1
      add(PRICINGS.waiting, as_integer(rank), id)
      if batch.owner then add(line_key(batch.owner, 'rows'), as_integer(rank), id) end
    end
  end
  for set, scored in pairs(members) do redis.call('ZADD', set, unpack(scored)) end
  if batch.owner then wait_for_turn(batch.owner, 'rows') end
  redis.call('HSET', key, 'listed', batch.listed + #rows, 'rank', as_integer(rank))
  if #rows < LISTED_AT_ONCE then redis.call('HDEL', key, 'listed', 'rank') end
  issue_tickets()
end

local function cancel_job(id, lane)
  local job = read_job(id, lane)
  if is_intact(job) then
    if not has_ended(job.status) then move(job, 'cancelled') end
  elseif redis.call('ZSCORE', lane.waiting, id) then
    drop_orphan(job, 'queued')
  end
end

local function cancel_rows(key, batch)
  local rows = rows_from(key, tonumber(batch.swept), ROWS_AT_ONCE)
  for _, id in ipairs(rows) do cancel_job(id, PRICINGS) end
  redis.call('HSET', key, 'swept', batch.swept + #rows)
  if #rows < ROWS_AT_ONCE then redis.call('HDEL', key, 'swept') end
end

-- Does the next piece of a batch's chore. Returns whether there was one.
local function do_chore(id)
  local key = batch_key(id)
  local batch = read(key, 'owner', 'listed', 'rank', 'swept')
  if batch.listed then
    list_rows(key, batch)
  elseif batch.swept then
    cancel_rows(key, batch)
  else
    redis.call('ZREM', CHORES, id)
    return false
  end
  redis.call('ZADD', CHORES, now, id)
  return true
end
