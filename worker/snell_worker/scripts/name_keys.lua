-- ARGV pairs each key's id with that of the owner who now has the key. Returns every such pair that was ever recorded.
-- A pair outlives its key, so that an owner who replaces a key still sees what it submitted before it had a name.
local KEY_OWNERS = 'snell:key_owners'
for position = 1, #ARGV, 2 do
  local key, owner = ARGV[position], ARGV[position + 1]
  if key == owner then redis.call('HDEL', KEY_OWNERS, key) else redis.call('HSET', KEY_OWNERS, key, owner) end
end
return redis.call('HGETALL', KEY_OWNERS)
