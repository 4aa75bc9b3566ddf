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
    end
  end
  for set, scored in pairs(members) do redis.call('ZADD', set, unpack(scored)) end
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
  local batch = read(key, 'listed', 'rank', 'swept')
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

local function delete(key)
  local record = read(key, 'id', 'owner', 'status', 'idempotency_key', 'reserved', 'finished_at')
  if record.status and record.owner and record.id then
    redis.call('ZREM', index_key(record.owner, 'all'), record.id)
    redis.call('ZREM', index_key(record.owner, record.status), record.id)
  end
  if not record.finished_at then reserve(-(record.reserved or 0)) end -- a batch that was never accepted
  if record.idempotency_key then redis.call('DEL', record.idempotency_key) end
  redis.call('DEL', key)
end

-- Deletes some of what is past retention. Returns whether more may be due.
local function delete_expired()
  local left = ROWS_AT_ONCE
  for _, key in ipairs(redis.call('ZRANGE', EXPIRY, '-inf', stamp, 'BYSCORE', 'LIMIT', 0, left)) do
    local rows = redis.call('LPOP', key .. ':rows', left) or {}
    for _, row in ipairs(rows) do delete(job_key(row)) end
    left = left - #rows
    if redis.call('LLEN', key .. ':rows') > 0 then
      -- More calls are needed. Removing the owner hides the half-deleted batch meanwhile.
      local key_record = read(key, 'idempotency_key').idempotency_key
      if key_record then redis.call('DEL', key_record) end
      redis.call('HSET', key, 'deleting', 1)
      redis.call('HDEL', key, 'owner', 'idempotency_key')
      return true
    end
    delete(key)
    redis.call('ZREM', STAGED, key:sub(#batch_key('') + 1))
    redis.call('ZREM', EXPIRY, key)
    left = left - 1
    if left <= 0 then return true end
  end
  return false
end
