-- Sends ready-made requests, and prints the outcome as one line of JSON.
-- Arguments: the seconds after which to drain (0 for never), the number of connections, the request files.
local ffi = require("ffi")
ffi.cdef([[
    typedef struct { long seconds, nanoseconds; } bench_time;
    int clock_gettime(int clock, bench_time *time);
    int getpid(void);
    int kill(int pid, int signal);
]])
local CLOCK_MONOTONIC, SIGINT, AN_HOUR_MS = 1, 2, 3600000

local function now()
    local time = ffi.new("bench_time")
    ffi.C.clock_gettime(CLOCK_MONOTONIC, time)
    return tonumber(time.seconds) + tonumber(time.nanoseconds) / 1e9
end

-- A request cut off by the end of the run would cost CPU time without being counted.
-- So after `seconds` no request starts, and the run ends when the last one is answered.
local function drain_after(seconds, connections)
    local started
    delay = function()
        started = started or now()
        if now() - started < seconds then
            return 0
        end
        connections = connections - 1
        if connections == 0 then
            drained_after = now() - started
            ffi.C.kill(ffi.C.getpid(), SIGINT)
        end
        return AN_HOUR_MS
    end
end

function init(args)
    local requests = {}
    for i = 3, #args do
        local file = assert(io.open(args[i], "rb"))
        table.insert(requests, file:read("*a"))
        file:close()
    end
    -- wrk formats a fixed request once, but copies what `request` returns each time.
    wrk.format = function()
        return requests[1]
    end
    if #requests > 1 then
        local sent = 0
        request = function()
            sent = sent + 1
            return requests[sent % #requests + 1]
        end
    end
    if tonumber(args[1]) > 0 then
        drain_after(tonumber(args[1]), tonumber(args[2]))
    end
end

local only_thread

function setup(thread)
    only_thread = thread
end

function done(summary, latency)
    local errors, drained = summary.errors, only_thread:get("drained_after")
    print(string.format(
        '{"requests":%d,"received":%.0f,"seconds":%f,"drained":%s,"p50_us":%d,"p99_us":%d,'
            .. '"errors":{"connect":%d,"read":%d,"write":%d,"status":%d,"timeout":%d}}',
        summary.requests, summary.bytes, drained or summary.duration / 1e6, tostring(drained ~= nil),
        latency:percentile(50), latency:percentile(99),
        errors.connect, errors.read, errors.write, errors.status, errors.timeout
    ))
end
