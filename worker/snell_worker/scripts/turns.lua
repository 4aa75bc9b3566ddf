-- Whose turn it is. Owners share the workers' time equally, and each owner's time is shared among its three lines:
-- single jobs, the parts of split jobs, and the rows of batches.
--
-- Both levels work alike. A sorted set holds the seconds that each member has been charged, and the member with the
-- fewest goes next. A newcomer starts level with that one, so being idle earns nothing. A member with nothing waiting
-- is dropped once it is at the front, since it then owes nothing.
local TURNS = 'snell:turns'
local MOST_OWED = 60 -- seconds. After an hour-long job, its owner waits only while the others each have this long

-- A second of single jobs is charged as a third, so beside a batch they get three quarters of the time. Their head
-- start lets a few quick ones go before any row.
local LINES = {
  singles = { charge = 1 / 3, head_start = 0.25 },
  parts = { charge = 1, head_start = 0 },
  rows = { charge = 1, head_start = 0 },
}

local function line_key(owner, line) return 'snell:line:' .. owner .. ':' .. line end
local function turns_of(owner) return TURNS .. ':' .. owner end
local function no_head_start() return 0 end
local function head_start_of(line) return LINES[line].head_start end

local function add_seconds(turns, member, seconds, head_start)
  local front = redis.call('ZRANGE', turns, 0, 0, 'WITHSCORES')
  local level = front[1] and front[2] + head_start(front[1]) or 0
  local before = tonumber(redis.call('ZSCORE', turns, member)) or level - head_start(member)
  redis.call('ZADD', turns, math.min(before + seconds, level + MOST_OWED), member)
end

local function charge(owner, line, seconds)
  add_seconds(TURNS, owner, seconds, no_head_start)
  add_seconds(turns_of(owner), line, seconds * LINES[line].charge, head_start_of)
end

local function wait_for_turn(owner, line)
  if not (redis.call('ZSCORE', turns_of(owner), line) and redis.call('ZSCORE', TURNS, owner)) then
    charge(owner, line, 0)
  end
end

-- Returns the id at the front of the line whose turn it is, and that line's key. Returns nothing if all are empty.
local function next_in_turn()
  while true do
    local owner = redis.call('ZRANGE', TURNS, 0, 0)[1]
    if not owner then return nil end
    local line = redis.call('ZRANGE', turns_of(owner), 0, 0)[1]
    local id = line and redis.call('ZRANGE', line_key(owner, line), 0, 0)[1]
    if id then return id, line_key(owner, line) end
    redis.call('ZREM', line and turns_of(owner) or TURNS, line or owner)
  end
end
