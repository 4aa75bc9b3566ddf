// The service words its messages for a JSON request. This rewords them with the form's labels and percentages.

import { deliveryName } from "./values.js";

const toPercent = (figure) => Number((100 * figure).toPrecision(6));
const REWORDINGS = [
  [/, without quotes/, ""],
  [/ write one such as 0.25, or leave the cell empty/, " type one such as 25.5"],
  [/Rates are decimals between -2 and 2.*/, "Use a rate between −200 and 200 %"],
  [/; (for 30 % write 0.3|rates are decimals)/, ""],
  [/ For ([\d.e+-]+) %, write [\d.e+-]+\./, " The field is in %: for $1 %, type $1."],
  [/(The [a-z ]+) of [\d.e+-]+ means ([\d.e+-]+) %\..*/, "$1 is $2 %. Check that it is meant."],
  [/Drop the thousands separator, or set the `decimal`.*/, "Type it with a decimal point, and no thousands separator"],
  [/the other cells use the other decimal mark.*/, "type it with a decimal point"],
  [/start the trade's cell with (.*), as in .*/, "start with $1, as in 150 x 0:100% | 70%:50%"],
  [/the row's other prices/, "the other prices"],
  [/give `times` in years instead/, "give years instead, or choose one under Fixings"],
  [/(No value of|depends on) \/(?:model|contract)\/(\S+?)(?=[ ,])/, "$1 `$2`"],
  [/, or set the `date_order` option to dmy or mdy/, ""],
  [/`"strike": "floating"`/, "a floating strike"],
  [/`"engine": "(\w+)"`/, "the $1 engine"],
  [/^This field is required; add it/, "Fill this in"],
  [/Give `maturity` and `steps`; or.*/, "Fill in the schedule"],
  [/a schedule with a `valuation_date`/, "a schedule of business days or listed dates"],
  [/; remove it$/, "; clear it"],
  [/tolerance of ([\d.e+-]*\d)/g, (_, figure) => `interval width of ${toPercent(figure)} %`],
  [/\ba interval/g, "an interval"],
  [/max_seconds/g, "the time limit"],
];

/** `fields` are those on show, and `field` the one that the message is about. */
export function inFormTerms(message, fields, field) {
  const label = (key) => fields.find((each) => each.key === key)?.label.replace(/,.*/, "");
  let text = REWORDINGS.reduce((so, [pattern, other]) => so.replace(pattern, other), message);
  if (field?.percent) text = text.replace(/(at least|at most|above|quote of|rounding by) (-?[\d.]+(?:e[+-]?\d+)?)(?!\d| items)/g, (_, words, figure) => `${words} ${toPercent(figure)} %`);
  if (field?.percent) text = text.replace(/From (\S+) to (\S+?)(?=,| it)|(?<=range around )([^,]+)/, (_, low, high, one) => (one ? `${toPercent(one)} %` : `From ${toPercent(low)} % to ${toPercent(high)} %`));
  return text.replace(/`([^`]*)`/g, (_, key) => (label(key) ? `“${label(key)}”` : key.replaceAll("_", " ")));
}

const isPeriod = (item) => typeof item?.every === "string" || typeof item?.start === "string";

function periodAsRead({ every, start, end, min = 0, max }) {
  return `${every ? `every ${every}` : `${start} to ${end}`}, ${max === undefined ? `at least ${min}` : `${min} to ${max}`}`;
}

const firstFew = (texts) => `${texts.slice(0, 4).join("; ")}${texts.length > 4 ? `; and ${texts.length - 4} more` : ""}`;
const days = ({ start, end = start }) => (end === start ? start : `${start} to ${end}`);
const limitAsRead = ({ min, max, ...rest }) =>
  [days(rest), min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`].filter(Boolean).join(", ");
const outageAsRead = ({ injection, withdrawal, ...rest }) =>
  `${days(rest)}, ${toPercent(injection ?? 1)} % of injection and ${toPercent(withdrawal ?? 1)} % of withdrawal available`;

function ratchetsAsRead({ inventories, values, interpolation }) {
  const isFlat = interpolation === "flat";
  return `Read as ${firstFew(values.map((rate, n) => `${rate} a day ${isFlat ? "from" : "at"} ${inventories[n]}`))}, ${isFlat ? "in steps" : "with straight lines between"}`;
}

function quotesAsRead(quotes) {
  const expiries = new Set(quotes.map((quote) => quote?.date ?? quote?.time)).size;
  return `Read as ${quotes.length} ${quotes.length === 1 ? "quote" : "quotes"} at ${expiries} ${expiries === 1 ? "expiry" : "expiries"}`;
}

/** Describes how a list, a curve or a table was read, so that the user can spot a mistake in pasting. */
export function asRead(value, percent, kinds) {
  if (kinds.includes("ratchets")) return Array.isArray(value?.values) && Array.isArray(value.inventories) ? ratchetsAsRead(value) : "";
  const itemAsRead = kinds.includes("limits") ? limitAsRead : kinds.includes("outages") ? outageAsRead : periodAsRead;
  const span = (items, unit = "") => (items.length > 1 ? `${items[0]} to ${items.at(-1)}` : items[0]) + unit;
  const range = (values) => span([...new Set([Math.min(...values), Math.max(...values)])].map((each) => (percent ? toPercent(each) : each)), percent ? " %" : "");
  const years = (times) => span(times.map((time) => Number(time.toPrecision(4))), " years");
  if (Array.isArray(value?.quotes)) return `Read as ${firstFew(value.quotes.map(({ delivery, price }) => `${deliveryName(delivery)} at ${price}`))}`;
  if (kinds.includes("quotes")) return Array.isArray(value) ? quotesAsRead(value) : "";
  if (kinds.includes("matrix") && Array.isArray(value) && value.flat().includes(null)) return `Read with ${value.flat().filter((each) => each === null).length} missing`;
  if (Array.isArray(value?.values)) {
    const pillars = value.times ? years(value.times) : span(value.dates);
    return `Read as ${value.values.length} values of ${range(value.values)}, for ${pillars}${value.interpolation === "flat" ? ", each held until the next" : ""}`;
  }
  if (Array.isArray(value) && value.length && value.every(isPeriod)) return `Read as ${firstFew(value.map(itemAsRead))}`;
  if (!Array.isArray(value) || value.length < 2) return "";
  if (value[0].amount !== undefined) return `Read as ${value.length} payments, ${value[0].date ? span(value.map(({ date }) => date)) : years(value.map(({ time }) => time ?? 0))}`;
  return typeof value[0] === "number" ? `Read as ${value.length} values of ${range(value)}` : "";
}
