// The line under a field that says how it was read, so that the user can spot a slip in typing or pasting.

import { counted, day, dayOfWeek, isDate, toPercent } from "../figures.js";
import { at, deliveryName } from "./values.js";

const firstFew = (texts) => `${texts.slice(0, 4).join("; ")}${texts.length > 4 ? `; and ${texts.length - 4} more` : ""}`;
const span = (items) => (items.length > 1 ? `${items[0]} to ${items.at(-1)}` : items[0]);
const days = ({ start, end = start }) => (end === start ? day(start) : `${day(start)} to ${day(end)}`);
const inYears = (times) => `${span(times.map((time) => Number(time.toPrecision(4))))} ${String(times) === "1" ? "year" : "years"}`;
const isNumber = (value) => typeof value === "number";

const ITEMS = {
  periods: ({ every, min = 0, max, taken, ...rest }) =>
    `${every ? `every ${every}` : days(rest)}, ${max === undefined ? `at least ${min}` : `${min} to ${max}`}${taken ? `, with ${taken} taken` : ""}`,
  limits: ({ min, max, ...rest }) => [days(rest), min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`].filter(Boolean).join(", "),
  outages: ({ injection = 1, withdrawal = 1, ...rest }) =>
    `${days(rest)}, ${toPercent(injection)} % of injection and ${toPercent(withdrawal)} % of withdrawal available`,
};

function ratchets({ inventories, values, interpolation }) {
  const isFlat = interpolation === "flat";
  return `${firstFew(values.map((rate, n) => `${rate} a day ${isFlat ? "from" : "at"} ${inventories[n]}`))}, ${isFlat ? "in steps" : "with straight lines between"}`;
}

/** Readings have no thousands separator, since that is what was in doubt. */
function number(text, value, percent) {
  const shown = percent ? toPercent(value) : value;
  const isAsTyped = /^[-+]?\d*\.?\d+%?$/.test(text) && !/^-?[1-9]\d{0,2}\.\d{3}$/.test(text) && parseFloat(text) === shown;
  return isAsTyped ? "" : `${shown}${percent ? " %" : ""}`;
}

function rangeOf(values, percent) {
  const ends = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  return span([...new Set(ends)].map((each) => (percent ? toPercent(each) : each))) + (percent ? " %" : "");
}

/** A list of quotes, or the grid that a pasted one may become. */
function surface({ quotes, values, ...edges }) {
  const column = (key) => (quotes ? [...new Set(quotes.map((each) => each[key]).filter((each) => each !== undefined))] : (edges[`${key}s`] ?? []));
  const [dates, times, strikes] = [column("date").toSorted(), column("time").toSorted((a, b) => a - b), column("strike")];
  const volatilities = (values?.flat() ?? quotes.map(({ volatility, ask }) => volatility ?? ask)).filter(isNumber);
  const expiries = [dates.length && span(dates.map(day)), times.length && inYears(times)].filter(Boolean).join(" and ");
  const across = strikes.length ? `strikes of ${rangeOf(strikes)}` : edges.deltas ? `call deltas of ${rangeOf(edges.deltas, true)}` : `moneyness of ${rangeOf(edges.moneyness, true)}`;
  const count = `${counted(quotes?.length ?? volatilities.length, "quote")} at ${counted(dates.length + times.length, "expiry", "expiries")}`;
  return [count, expiries, across, volatilities.length && `volatilities of ${rangeOf(volatilities, true)}`].filter(Boolean).join("; ");
}

function described({ kinds, percent }, text, value) {
  const range = (values) => rangeOf(values, percent);
  const item = Object.keys(ITEMS).find((kind) => kinds.includes(kind));
  if (isDate(value)) return dayOfWeek(value);
  if (isNumber(value)) return number(text, value, percent);
  if (item) return firstFew(value.map(ITEMS[item]));
  if (kinds.includes("ratchets")) return ratchets(value);
  if (kinds.includes("quotes")) return surface(value);
  if (kinds.includes("matrix")) return value.flat().includes(null) ? `a grid with ${value.flat().filter((each) => each === null).length} missing` : "";
  if (value.quotes) return firstFew(value.quotes.map(({ delivery, price }) => `${deliveryName(delivery)} at ${price}`));
  if (Array.isArray(value.values)) {
    const pillars = value.times ? inYears(value.times) : span(value.dates.map(day));
    return `${counted(value.values.length, "value")} of ${range(value.values)}, for ${pillars}${value.interpolation === "flat" ? ", each held until the next" : ""}`;
  }
  if (!Array.isArray(value)) return "";
  if (value.some(isDate)) return value.map((each) => (isDate(each) ? day(each) : `step ${each}`)).join("; ");
  if (kinds.includes("amounts")) return firstFew(value.map(({ date, time, amount }) => `${amount} ${date ? `on ${day(date)}` : `in ${time} years`}`));
  return value.every(isNumber) ? `${counted(value.length, "value")} of ${range(value)}` : "";
}

export function asRead(field, text, request) {
  const path = field.kinds.includes("quotes") ? field.path.replace(/\/quotes$/, "") : field.path;
  const value = at(request, path);
  try {
    const reading = value === undefined ? "" : described(field, text, value);
    return reading && `Read as ${reading}`;
  } catch {
    return ""; // the value is not of the field's kind, and the field has an error that says so
  }
}
