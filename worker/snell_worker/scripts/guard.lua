-- The store does not roll back a script that fails. So each script first checks its right to every command used here.
local refused, check = {}, redis.acl_check_cmd

local function needs(command, ...)
  local known, allowed = pcall(check, command, ...)
  if not (known and allowed) then table.insert(refused, (... or '0') == '0' and command or command .. ' ' .. ...) end
end

local K = 'snell:job:0'
needs('TIME'); needs('INFO', 'memory'); needs('DEL', K); needs('EXISTS', 'snell:batch:0')
needs('GET', 'snell:idempotency:0'); needs('SET', 'snell:idempotency:0', '0')
needs('INCRBY', 'snell:sequence', '0'); needs('EXPIRE', 'rq:worker:0', '0')
needs('HSET', K, '0', '0'); needs('HMGET', K, '0'); needs('HGETALL', K); needs('HDEL', 'snell:holders', '0')
needs('HINCRBY', 'snell:batch:0', '0', '0'); needs('HINCRBYFLOAT', 'snell:metrics', '0', '0')
for _, set in ipairs({ 'snell:index:0:all', 'snell:waiting', 'snell:leases', 'snell:staged', 'snell:chores' }) do
  needs('ZADD', set, '0', '0')
end
needs('ZREM', 'snell:expiry', '0'); needs('ZREMRANGEBYSCORE', 'snell:workers', '0', '0')
needs('ZCARD', 'snell:waiting'); needs('ZCOUNT', 'snell:waiting', '0', '0')
needs('ZRANGE', 'snell:leases', '0', '0'); needs('ZSCORE', 'snell:leases', '0')
needs('RPUSH', 'rq:queue:snell', '0'); needs('LLEN', 'rq:queue:snell'); needs('DEL', 'rq:queue:snell:intermediate')
needs('LRANGE', 'snell:batch:0:rows', '0', '0'); needs('LPOP', 'snell:batch:0:rows')
