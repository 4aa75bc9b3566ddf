-- Lists the commands that this user may not run, among those in guard.lua and those in ARGV.
for _, line in ipairs(ARGV) do
  local words = {}
  for word in line:gmatch('%S+') do table.insert(words, word) end
  needs(unpack(words))
end
return table.concat(refused, ', ')
