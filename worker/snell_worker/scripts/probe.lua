-- Names what this user may not do, of the scripts' commands and those in ARGV.
for _, line in ipairs(ARGV) do
  local words = {}
  for word in line:gmatch('%S+') do table.insert(words, word) end
  needs(unpack(words))
end
return table.concat(refused, ', ')
