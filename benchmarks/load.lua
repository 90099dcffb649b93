-- Requests for wrk, each with new parameters. The argument is the kind: price, health or mixed.
local kind, extras

function init(args)
  kind = args[1]
  math.randomseed(os.time())
  extras = {
    {"/greeks", ""},
    {"/boundary", ""},
    {"/price", ',"method":"quadratic"'},
    {"/price", ',"method":"binomial","settings":{"steps":600}'},
    {"/price", ',"dividends":[{"time":0.01,"amount":1}]'},
    {"/price", ',"style":"bermudan","exercise_times":[0.005,0.01]'},
    {"/policy-value", ',"evaluator":"monte_carlo","paths":1000'},
    {"/price", ',"strke":1'},
  }
end

local function contract(extra)
  return string.format(
    '{"type":"%s","spot":%.2f,"strike":100,"expiry":%.6f,"rate":%.6f,"dividend_yield":%.6f,"volatility":%.9f%s}',
    math.random() < 0.5 and "put" or "call", 70 + 60 * math.random(), 0.02 + 2 * math.random(),
    0.001 + 0.099 * math.random(), 0.1 * math.random(), 0.1 + 0.5 * math.random(), extra)
end

local function post(path, body)
  return wrk.format("POST", path, {["Content-Type"] = "application/json"}, body)
end

function request()
  local draw = math.random()
  if kind == "health" then
    return wrk.format("GET", "/healthz")
  elseif kind == "price" or draw < 0.6 then
    return post("/price", contract(""))
  elseif draw < 0.62 then
    local options = {}
    for index = 1, 100 do options[index] = contract("") end
    return post("/price/batch", '{"options":[' .. table.concat(options, ",") .. "]}")
  end
  local route = extras[math.random(#extras)]
  return post(route[1], contract(route[2]))
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"rate":%f,"p99_ms":%f,"requests":%d,"not_ok":%d,"lost":%d}\n',
    summary.requests / summary.duration * 1e6, latency:percentile(99) / 1e3, summary.requests, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout))
end
