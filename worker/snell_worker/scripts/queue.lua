-- Where open jobs are listed: by rank while they wait, and by the end of their lease while they run.
--
-- There is one queue, with one order, but each type of record has its own pair of sorted sets, its lane. Workers of
-- release 0.2.0 read whatever is in the first lane as a pricing, and know of no other.
local PRICINGS = { record_type = 'job', waiting = 'snell:waiting', leases = 'snell:leases' }
local CALIBRATIONS = {
  record_type = 'calibration', waiting = 'snell:waiting:calibration', leases = 'snell:leases:calibration',
}
local LANES = { PRICINGS, CALIBRATIONS }
local BATCH_RANK = 1e15 -- batch rows start at this rank, behind every single job

local function lane_of(record_type) return record_type == 'calibration' and CALIBRATIONS or PRICINGS end

local function enqueue(lane, rank, id) redis.call('ZADD', lane.waiting, rank, id) end
local function lease_until(lane, time, id) redis.call('ZADD', lane.leases, time, id) end
local function unlist(lane, status, id) redis.call('ZREM', status == 'queued' and lane.waiting or lane.leases, id) end

-- Counts the jobs that wait: all of them, or those between two ranks.
local function count_waiting(from, to)
  local count = 0
  for _, lane in ipairs(LANES) do count = count + redis.call('ZCOUNT', lane.waiting, from or '-inf', to or '+inf') end
  return count
end

-- Returns the id and the lane of the job whose turn it is, or nothing.
local function front_of_queue()
  local id, its_lane, least
  for _, lane in ipairs(LANES) do
    local first = redis.call('ZRANGE', lane.waiting, 0, 0, 'WITHSCORES')
    if first[1] and not (least and least <= tonumber(first[2])) then
      id, its_lane, least = first[1], lane, tonumber(first[2])
    end
  end
  return id, its_lane
end
