// The form's fields: where each goes in a request, how it is typed, and when it applies.

const is = (id, ...choices) => (value) => choices.includes(value(id));
const all = (...tests) => (value) => tests.every((test) => test(value));
const any = (...tests) => (value) => tests.some((test) => test(value));
const not = (test) => (value) => !test(value);

const warrant = is("type", "lookback_warrant", "reset_warrant");
const mayFloat = is("type", "moving_average", "asian", "swing");
const floating = all(mayFloat, is("strike_kind", "floating"));
const weighted = any(is("type", "moving_average"), all(is("type", "swing"), floating));
const averaged = any(weighted, warrant, is("type", "asian"));
const dated = is("schedule", "expiry", "dates");
const indexed = all(averaged, not(is("index_model", "")));
const classic = not(is("engine", "auto"));

export const hasWindow = any(weighted, warrant);

const MODELS = { black_scholes: "Black-Scholes", mean_reverting: "Mean-reverting" };
const CURVE = "A number, or a curve as time:value pairs";

function asset(prefix, path, shown) {
  const lognormal = all(shown, is(`${prefix}model`, "black_scholes"));
  const reverting = all(shown, is(`${prefix}model`, "mean_reverting"));
  return [
    { id: `${prefix}spot`, label: "Spot", path: `${path}/spot`, start: "100", when: lognormal },
    { id: `${prefix}forward`, label: "Forward", path: `${path}/forward`, kind: "curve", hint: CURVE, start: "100", when: reverting, wide: true },
    { id: `${prefix}volatility`, label: "Volatility, %", path: `${path}/volatility`, kind: "percent", hint: CURVE, start: "30", when: shown },
    { id: `${prefix}dividend_yield`, label: "Dividend yield, %", path: `${path}/dividend_yield`, kind: "percent", hint: CURVE, blank: "0", when: lognormal },
    { id: `${prefix}reversion`, label: "Reversion, per year", path: `${path}/reversion`, start: "4", when: reverting },
  ];
}

const under = (parent, fields) => fields.map((field) => ({ path: `${parent}/${field.id}`, ...field }));

export const GROUPS = {
  Contract: under("contract", [
    { id: "type", label: "Type", options: { moving_average: "Moving average", asian: "Asian", vanilla: "Vanilla", lookback_warrant: "Lookback warrant", reset_warrant: "Reset warrant", swing: "Swing" } },
    { id: "right", label: "Right", options: { call: "Call", put: "Put" } },
    { id: "strike_kind", label: "Strike type", path: null, options: { floating: "Floating", fixed: "Fixed" }, when: mayFloat },
    { id: "strike", label: "Strike", start: "100", when: not(floating) },
    { id: "multiplier", label: "Multiplier on spot", blank: "1", when: floating },
    { id: "window", label: "Window, fixings", start: "10", when: hasWindow },
    { id: "lag", label: "Lag, fixings", blank: "0", when: weighted },
    { id: "weights", label: "Weights", kind: "weights", hint: "uniform, trapezoid, or a list with the oldest first", blank: "uniform", when: weighted },
    { id: "averaging", label: "Averaging", options: { "": "Arithmetic", geometric: "Geometric" }, when: averaged },
    { id: "decay", label: "Decay, per year", blank: "0", when: is("type", "asian") },
    { id: "first_fixing_step", label: "First fixing, step or date", blank: "1", when: is("type", "asian") },
    { id: "last_fixing_step", label: "Last fixing, step or date", blank: "expiry", when: is("type", "asian") },
    { id: "last_reset_step", label: "Last reset, step or date", start: "22", when: warrant },
    { id: "strike_limit", label: "Strike limit", blank: "none", when: is("type", "lookback_warrant") },
    { id: "levels", label: "Reset levels", kind: "list", start: "98 96 94", when: is("type", "reset_warrant") },
    { id: "min_exercises", label: "Least exercises", blank: "0", when: is("type", "swing") },
    { id: "max_exercises", label: "Most exercises", start: "5", when: is("type", "swing") },
    { id: "volume", label: "Volume per exercise", blank: "1", when: is("type", "swing") },
    { id: "reset_every", label: "Strike reset every, steps", blank: "1", when: all(is("type", "swing"), floating) },
    { id: "past_fixings", label: "Past fixings, oldest first", kind: "list", blank: "none", wide: true, when: averaged },
  ]),
  Schedule: [
    { id: "schedule", label: "Fixings", path: null, options: { maturity: "Equal steps", expiry: "Business days", dates: "Listed dates", times: "Listed times" } },
    { id: "style", label: "Exercise", path: "contract/exercise/style", options: { "": "American", european: "European", bermudan: "Bermudan" } },
    ...under("contract/schedule", [
      { id: "maturity", label: "Maturity, years", start: "0.2", when: is("schedule", "maturity") },
      { id: "steps", label: "Steps", start: "50", when: is("schedule", "maturity") },
      { id: "valuation_date", label: "Valuation date", type: "date", when: dated },
      { id: "expiry", label: "Expiry", type: "date", when: is("schedule", "expiry") },
      { id: "calendar", label: "Calendar", options: { "": "Weekdays" }, when: dated },
      { id: "day_count", label: "Day count", options: { "": "ACT/365F", "ACT/360": "ACT/360", "BUS/252": "BUS/252" }, when: dated },
      { id: "holidays", label: "Extra holidays", kind: "list", blank: "none", when: dated },
      { id: "dates", label: "Dates, year-month-day", kind: "list", wide: true, when: is("schedule", "dates") },
      { id: "times", label: "Times, years", kind: "list", wide: true, when: is("schedule", "times") },
    ]),
    { id: "first_step", label: "Exercise from, step or date", path: "contract/exercise/first_step", blank: "0", when: is("style", "") },
    { id: "exercise_steps", label: "Exercise steps or dates", path: "contract/exercise/steps", kind: "list", wide: true, when: is("style", "bermudan") },
  ],
  Market: [
    { id: "model", label: "Model", path: "model/type", options: MODELS },
    { id: "rate", label: "Rate, %", path: "model/rate", kind: "percent", hint: CURVE, start: "5" },
    ...asset("", "model", all()),
    { id: "index_model", label: "Average of", path: "model/index/type", options: { "": "The asset itself", black_scholes: "A lognormal index", mean_reverting: "A reverting index" }, when: averaged },
  ],
  Index: [
    ...asset("index_", "model/index", indexed),
    { id: "correlation", label: "Correlation", path: "model/index/correlation", start: "0.5", when: indexed },
  ],
  Method: [
    ...under("method", [
      { id: "engine", label: "Engine", options: { auto: "Auto", lsm: "Least squares", laguerre: "Laguerre" } },
      { id: "tolerance", label: "Interval width, %", kind: "percent", blank: "0.2" },
      { id: "state", label: "State", options: { "": "Spot and average", window: "Whole window" }, when: is("engine", "lsm") },
      { id: "order", label: "Order", blank: "7", when: is("engine", "laguerre") },
      { id: "basis", label: "Basis", path: "method/basis/type", options: { "": "Default", local_linear: "Local linear", polynomial: "Polynomial", sparse_grid: "Sparse grid" }, when: classic },
      { id: "max_seconds", label: "Time limit, seconds", blank: "60" },
      { id: "seed", label: "Seed", blank: "1" },
    ]),
    { id: "greeks", label: "Greeks", path: "greeks", kind: "greeks", type: "checkbox" },
    { id: "continuous", label: "Continuous limit", path: "method/continuous", kind: "flag", type: "checkbox", when: not(is("type", "swing")) },
  ],
};

// What is not a plain number goes to the service as text, and the service says what is wrong with it.
const scalar = (text) => (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && isFinite(text) ? Number(text) : text);
const scaled = (value, factor) => (typeof value === "number" ? Number((value * factor).toPrecision(14)) : value);
const items = (text) => text.split(/,?\s+|[;|]/).filter(Boolean); // a bare comma may be a decimal mark

function curve(factor) {
  const one = (text) => scaled(scalar(factor === 1 ? text : text.replace(/\s*%$/, "")), 1 / factor);
  return {
    read(text) {
      if (!text.includes(":")) return one(text);
      const pairs = items(text).map((pair) => pair.split(":"));
      const pillars = pairs.map(([pillar]) => scalar(pillar));
      return { [typeof pillars[0] === "number" ? "times" : "dates"]: pillars, values: pairs.map(([, value = ""]) => one(value)) };
    },
    write: (value) =>
      value.values?.map((each, n) => `${(value.times ?? value.dates)[n]}:${scaled(each, factor)}`).join(" ") ?? scaled(value, factor),
  };
}

const list = { read: (text) => items(text).map(scalar), write: (value) => value.join(" ") };

export const KINDS = {
  plain: { read: scalar, write: (value) => value },
  list,
  weights: { read: (text) => (/^[a-z]+$/i.test(text) ? text.toLowerCase() : list.read(text)), write: (value) => [value].flat().join(" ") },
  curve: curve(1),
  percent: curve(100),
  flag: { read: () => true },
  greeks: { read: () => ["delta", "gamma", "vega", "rho", "theta"] },
};
