-- Finds the job that runs next.

-- Returns the job if it can run. If not, clears it out of its lane.
local function if_runnable(job)
  if not (is_intact(job) and tonumber(job.attempts)) then
    for _, lane in ipairs(LANES) do -- without its record, only the lanes tell what it was
      if redis.call('ZSCORE', lane.waiting, job.id) then forget_damaged(read_job(job.id, lane), 'queued') end
    end
  elseif job.status ~= 'queued' then
    unlist(job, 'queued')
  elseif job.batch_id and read(batch_key(job.batch_id), 'was_cancelled').was_cancelled then
    move(job, 'cancelled')
  elseif job.lane ~= PARTS or job_of(job) then
    return job
  end
end

-- Release 0.2.0 puts a job in its lane, and in no line. So the first job of each lane, and the first batch row, are
-- put in their owners' lines here. Returns whether any was found.
local function line_up_first_jobs()
  local is_found = false
  for _, start in ipairs({ { PRICINGS, 0 }, { PRICINGS, BATCH_RANK }, { CALIBRATIONS, 0 }, { PARTS, 0 } }) do
    local lane, rank = unpack(start)
    local first = redis.call('ZRANGE', lane.waiting, rank, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')
    local job = first[1] and if_runnable(read_job(first[1], lane))
    if job then join_line(job, first[2]) end
    is_found = is_found or first[1] ~= nil
  end
  return is_found
end

local function first_waiting()
  line_up_first_jobs()
  for _ = 1, ROWS_AT_ONCE do
    local id, line = next_in_turn()
    if id then
      redis.call('ZREM', line, id)
      local job = if_runnable(read_job(id))
      if job then return job end
    elseif not line_up_first_jobs() then
      return nil
    end
  end
  issue_tickets() -- there is more to clear than one script should, so the next ticket carries on
end

-- Counts the live workers, and those of them whose names start with `pool`, which share this one's cores.
local function count_workers(pool)
  local workers, near = redis.call('ZRANGE', WORKERS, stamp, '+inf', 'BYSCORE'), 0
  for _, name in ipairs(workers) do
    if name:sub(1, #pool) == pool then near = near + 1 end
  end
  return #workers, near
end
