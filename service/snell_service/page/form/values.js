// A request's value as the text of its field. The service reads such text back, by the rules of a book.

import { toPercent } from "../figures.js";

const isSingle = (part) => typeof part !== "object";
const pillarsOf = ({ times, dates }) => times?.map(plain) ?? dates;
const lines = (rows) => rows.map((row) => row.map((cell) => cell ?? "").join("\t")).join("\n");
const pairs = (rows) => lines([["Pillar", "Value"], ...rows]);

/** 1.125 gets a fourth decimal, so that it is not read as 1125 beside decimal commas. */
const plain = (value) => (typeof value === "number" && /^-?[1-9]\d{0,2}\.\d{3}$/.test(value) ? `${value}0` : String(value));

/** A small percentage gets its sign, which tells the service that it is meant. */
const inPercent = (value, doubtedUpTo = 0) => plain(toPercent(value)) + (value && Math.abs(toPercent(value)) <= doubtedUpTo ? "%" : "");

export const at = (request, path) => path.split("/").reduce((parent, name) => parent?.[name], request);
export const deliveryName = (delivery) => (isSingle(delivery) ? delivery : `${delivery.start}/${delivery.end}`);

/** A number, a list or a curve in one cell of a table. `write` writes each value. */
function inCell(value, write = plain) {
  if (value === undefined || isSingle(value)) return value === undefined ? "" : write(value);
  if (Array.isArray(value)) return value.map((each) => write(each)).join(" | ");
  if (value.quotes) return value.quotes.map(({ delivery, price }) => `${deliveryName(delivery)}:${write(price)}`).join(" | ");
  return pillarsOf(value).map((pillar, n) => `${pillar}:${write(value.values[n])}`).join(" | ");
}

/** A row for each item. `columns` has a function for each heading, and a column with nothing in it is left out. */
function itemTable(items, columns) {
  const all = Object.entries(columns).map(([heading, cellOf]) => [heading, ...items.map((item, n) => cellOf(item, n) ?? "")]);
  const kept = all.filter((column, n) => n < 2 || column.slice(1).some((cell) => cell !== ""));
  return lines(kept[0].map((_, row) => kept.map((column) => column[row])));
}

const of = (key, write) => (item) => inCell(item[key], write);
const unlessZero = (key, write) => (item) => inCell(item[key] || undefined, write);
const move = (value) => inPercent(value, 0.5);

const TABLES = {
  periods: (periods) => itemTable(periods, {
    Start: of("start"), End: of("end"), Min: unlessZero("min"), Max: of("max"), Taken: of("taken"), Penalty: of("shortfall_penalty"),
    "Share %": of("shortfall_share", inPercent), Every: of("every"), "First month": of("first_month"),
  }),
  limits: (limits) => itemTable(limits, { Start: of("start"), End: of("end"), Min: of("min"), Max: of("max") }),
  outages: (outages) => itemTable(outages, {
    Start: of("start"), End: of("end"), "Injection %": of("injection", inPercent), "Withdrawal %": of("withdrawal", inPercent),
  }),
  ratchets: ({ inventories, values, interpolation = "linear" }) =>
    itemTable(inventories, { Inventory: plain, Rate: (_, n) => plain(values[n]), Interpolation: (_, n) => (n ? "" : interpolation) }),
  factors: (factors) => itemTable(factors, {
    Volatility: of("volatility", (each) => inPercent(each, 3)), Reversion: ({ reversion = 0 }) => plain(reversion), "Seasonal peak": of("seasonal_peak"),
    Loading: ({ loading }) => inCell(loading ?? undefined) + (loading?.interpolation === "flat" ? " flat" : ""),
  }),
  indices: (indices) => itemTable(Object.entries(indices).map(([name, index]) => ({ name, ...index })), {
    Name: of("name"), Spot: of("spot"), Forward: of("forward"), "Volatility %": of("volatility", inPercent),
    "Dividend yield %": unlessZero("dividend_yield", inPercent), Reversion: unlessZero("reversion"), Correlation: of("correlation"),
    Model: ({ type }) => (type === "month_ahead" ? type : ""),
    "Forward interpolation": ({ forward }) => forward?.interpolation, "Forward tick": ({ forward }) => forward?.tick,
  }),
  scenarios(scenarios) {
    const names = new Set(scenarios.flatMap(({ index_spot: moves = 0 }) => Object.keys(moves)));
    return itemTable(scenarios, {
      Spot: ({ spot = 0 }) => move(spot), Volatility: unlessZero("volatility", move), Rate: unlessZero("rate", move),
      Index: ({ index_spot: moved }) => (moved && isSingle(moved) ? move(moved) : ""),
      Label: ({ label }, n) => label?.replace(/\s/g, " ") ?? `Scenario ${n + 1}`,
      ...Object.fromEntries([...names].map((name) => [name, ({ index_spot: moves }) => inCell(moves?.[name], move)])),
      Model: ({ model }) => model?.type, // the table cannot hold one, and the service will say so
    });
  },
};

/** Whether this has a value for each index, in a field that may also hold one history. */
function isByName(kinds, value) {
  if (!kinds.includes("by_name") || Array.isArray(value) || value.values) return false;
  return !(kinds.includes("months") && Object.values(value).every(isSingle));
}

/** Slopes as a table. Histories and months as one with a column for each index, or if some have no dates, a line for each. */
function byName(value) {
  const named = Object.entries(value);
  if (named.every(([, each]) => isSingle(each))) return lines([["Index", "Slope"], ...named.map(([name, slope]) => [name, plain(slope)])]);
  if (named.some(([, each]) => Array.isArray(each))) return named.filter(([, each]) => inCell(each)).map(([name, each]) => `${name}=${inCell(each)}`).join("\n");
  const columns = named.map(([, each]) => (each.dates ? Object.fromEntries(each.dates.map((date, n) => [date, each.values[n]])) : each));
  const pillars = [...new Set(columns.flatMap(Object.keys))].sort();
  return lines([[named[0][1].dates ? "Date" : "Month", ...Object.keys(value)], ...pillars.map((pillar) => [pillar, ...columns.map((each) => inCell(each[pillar]))])]);
}

/** One option of a surface, in words. `volatile` writes a volatility in the field's unit. */
function quoteLine({ time, date, strike, ...rest }, volatile) {
  const parts = Object.entries(rest).filter(([, part]) => part !== null);
  return [date ?? plain(time), plain(strike), ...parts.map(([name, part]) => `${name} ${["price", "right"].includes(name) ? plain(part) : volatile(part)}`)].join(" ");
}

export function format({ kinds, percent, doubted_up_to: doubtedUpTo, table }, value) {
  const one = (each) => (percent && typeof each === "number" ? inPercent(each, doubtedUpTo) : plain(each));
  const has = (kind) => kinds.includes(kind);
  if (isSingle(value)) return one(value);
  if (!Object.keys(value).length) return "";
  if (Object.keys(TABLES).some(has)) return TABLES[Object.keys(TABLES).find(has)](value);
  if (isByName(kinds, value)) return byName(value);
  if (has("matrix")) return lines(value.map((row) => row.map((each) => (each === null ? "-" : one(each)))));
  if (has("quotes")) return value.map((quote) => quoteLine(quote, one)).join("\n");
  if (has("deliveries") && value.quotes) return pairs(value.quotes.map(({ delivery, price }) => [deliveryName(delivery), one(price)]));
  if (has("amounts")) return pairs(value.map(({ time, date, amount }) => [date ?? plain(time), one(amount)]));
  if (has("months")) return pairs(Object.entries(value).map(([month, average]) => [month, one(average)]));
  if (Array.isArray(value) && has("list")) {
    if (table) return ["Value", ...value.map(one)].join("\n");
    return value.map(one).join(" | ") + (value.length === 1 && has("number") ? " |" : ""); // a trailing bar marks a list of one item
  }
  return has("curve") ? pairs(pillarsOf(value).map((pillar, n) => [pillar, one(value.values[n])])) : JSON.stringify(value);
}

/** A pasted grid that has headings along its edges, with an empty corner added if it has none. Null for values alone. */
export function gridWithEdges(text) {
  const [head, next] = text.split(/\r?\n/).map((line) => line.split("\t"));
  if (!(next?.length > 1)) return null;
  return head.length < next.length ? `\t${text}` : /^[\d.,% -]+$/.test(head[0]) ? null : text;
}
