-- Where open jobs are listed: by rank while they wait, and by the end of their lease while they run.
--
-- Each type of record has its own pair of sorted sets, its lane. Workers of release 0.2.0 read whatever is in the first
-- lane as a pricing, and know of no other. A waiting job is also in one of its owner's lines; see turns.lua.
local PRICINGS = { record_type = 'job', waiting = 'snell:waiting', leases = 'snell:leases' }
local CALIBRATIONS = {
  record_type = 'calibration', waiting = 'snell:waiting:calibration', leases = 'snell:leases:calibration',
}
local PARTS = { record_type = 'part', waiting = 'snell:waiting:part', leases = 'snell:leases:part' }
local LANES = { PRICINGS, CALIBRATIONS, PARTS }
local BATCH_RANK = 1e15 -- batch rows start at this rank, behind every single job

local function lane_of(record_type) return record_type == 'calibration' and CALIBRATIONS or PRICINGS end
local function line_of(job) return job.lane == PARTS and 'parts' or job.batch_id and 'rows' or 'singles' end

local function join_line(job, rank)
  redis.call('ZADD', line_key(job.owner, line_of(job)), rank, job.id)
  wait_for_turn(job.owner, line_of(job))
end

local function enqueue(job, rank)
  redis.call('ZADD', job.lane.waiting, rank, job.id)
  join_line(job, rank)
end

local function lease_until(lane, time, id) redis.call('ZADD', lane.leases, time, id) end

local function unlist(job, status)
  redis.call('ZREM', status == 'queued' and job.lane.waiting or job.lane.leases, job.id)
  if status == 'queued' and job.owner then redis.call('ZREM', line_key(job.owner, line_of(job)), job.id) end
end

local function count_waiting()
  local count = 0
  for _, lane in ipairs(LANES) do count = count + redis.call('ZCARD', lane.waiting) end
  return count
end
