-- Names what this user may not do, of the scripts' commands and those in ARGV.
local others = {}
for position, line in ipairs(ARGV) do
  others[position] = {}
  for word in line:gmatch('%S+') do table.insert(others[position], word) end
end
for _, command in ipairs(denied(others)) do table.insert(refused, command) end
return describe(refused)
