-- The store undoes nothing when a script fails. So before its first write, each checks that it may do all it could need.
local function denied(commands)
  local missing = {}
  for _, command in ipairs(commands) do
    local known, allowed = pcall(redis.acl_check_cmd, unpack(command))
    if not (known and allowed) then table.insert(missing, command) end
  end
  return missing
end

local function describe(commands)
  local names = {}
  for position, command in ipairs(commands) do names[position] = table.concat(command, ' ', 1, math.min(#command, 2)) end
  return table.concat(names, ', ')
end

local K = 'snell:job:0'
local refused = denied({
  { 'TIME' }, { 'INFO', 'memory' }, { 'DEL', K }, { 'EXISTS', 'snell:batch:0' }, { 'GET', 'snell:idempotency:0' },
  { 'SET', 'snell:idempotency:0', 0 }, { 'INCRBY', 'snell:sequence', 0 }, { 'EXPIRE', 'rq:worker:0', 0 },
  { 'HSET', K, 0, 0 }, { 'HMGET', K, 0 }, { 'HGETALL', K }, { 'HDEL', 'snell:holders', 0 },
  { 'HINCRBY', 'snell:batch:0', 0, 0 }, { 'HINCRBYFLOAT', 'snell:metrics', 0, 0 },
  { 'ZADD', 'snell:index:0:all', 0, 0 }, { 'ZADD', 'snell:waiting', 0, 0 }, { 'ZADD', 'snell:leases', 0, 0 },
  { 'ZADD', 'snell:staged', 0, 0 }, { 'ZADD', 'snell:chores', 0, 0 }, { 'ZREM', 'snell:expiry', 0 },
  { 'ZCARD', 'snell:waiting' }, { 'ZCOUNT', 'snell:waiting', 0, 0 }, { 'ZRANGE', 'snell:leases', 0, 0 },
  { 'ZSCORE', 'snell:leases', 0 }, { 'ZREMRANGEBYSCORE', 'snell:workers', 0, 0 },
  { 'RPUSH', 'rq:queue:snell', 0 }, { 'LLEN', 'rq:queue:snell' }, { 'LRANGE', 'snell:batch:0:rows', 0, 0 },
  { 'LPOP', 'snell:batch:0:rows' }, { 'DEL', 'rq:queue:snell:intermediate' },
})
