-- A running job may hand out parts. It then holds no worker and no lease, and still reads `running`.
--
-- Each part is claimed, leased and retried like a job. Its record holds nothing of its own, and is deleted when it
-- ends. The job's record holds the `handover` that every part reads, and their answers. After the last answer comes
-- one more part, which joins them into the result.
local MOST_SPLIT = 100 -- jobs at once. Their parts take memory that was not reserved
local RANKS_PER_JOB = 100 -- more than a job has parts, so that an older job's all come first

local function add_part(job, number, rank)
  local part = { id = part_id(job.id, number), lane = PARTS, owner = job.owner }
  redis.call('HSET', record_key('part', part.id), 'id', part.id, 'owner', job.owner, 'sequence', job.sequence,
    'status', 'queued', 'progress', 0, 'attempts', 0)
  enqueue(part, as_integer(rank))
  return part.id
end

-- Splitting would only add work if this job's owner already has enough like it waiting to fill every worker.
local function may_split(job, workers)
  return job.lane == PRICINGS and redis.call('ZCARD', line_key(job.owner, line_of(job))) < math.max(workers, 1)
    and redis.call('ZCARD', SPLIT) < MOST_SPLIT
end

local function split(job, handover, count, seconds)
  redis.call('HSET', job.key, 'handover', handover, 'parts', count, 'open_parts', count, 'spent', seconds,
    'part_share', math.max(0.99 - job.progress, 0) / count)
  redis.call('HDEL', job.key, 'holder')
  unlist(job, 'running')
  redis.call('ZADD', SPLIT, 0, job.id)
  redis.call('ZADD', STAGED, 0, job.id) -- where every release looks before it decides that no work is open
  for number = 0, count - 1 do add_part(job, number, job.sequence * RANKS_PER_JOB + number) end
end

-- Returns the job that a part belongs to, and the part's number. If that job is no longer waiting for parts, this
-- deletes the part: release 0.2.0 cancelled the job, or its record was deleted.
local function job_of(part)
  local id, number = part.id:match('^(.*)%-(%d+)$')
  local job = read_job(id or '', PRICINGS)
  if is_intact(job) and job.status == 'running' and job.parts then return job, tonumber(number) end
  delete_part(part.id)
  redis.call('ZREM', STAGED, job.id)
  if redis.call('ZREM', SPLIT, job.id) == 1 and not is_intact(job) then drop_orphan(job, 'running') end
end

-- A part whose record was deleted or damaged is simply made again.
local function replace_part(part)
  local job, number = job_of(part)
  delete_part(part.id)
  if job then add_part(job, number, 0) end
end

-- A retried part adds nothing until it passes its earlier progress, so the job's never goes back.
local function advance(part, job, progress)
  local gained = progress - part.progress
  if gained <= 0 then return end
  redis.call('HSET', part.key, 'progress', progress)
  local whole = job.progress + gained * read(job.key, 'part_share').part_share
  redis.call('HSET', job.key, 'progress', string.format('%.6f', math.min(whole, 0.99)))
end

-- Stores a part's answer, and the time on the job's clock when it ended. Returns the joining part, if that is next.
local function finish_part(part, job, number, answer, seconds)
  advance(part, job, 1)
  delete_part(part.id)
  local spent = math.max(read(job.key, 'spent').spent, seconds)
  redis.call('HSET', job.key, 'part:' .. number, answer, 'spent', spent)
  if redis.call('HINCRBY', job.key, 'open_parts', -1) > 0 then return nil end
  return read_job(add_part(job, job.parts, 0), PARTS)
end
