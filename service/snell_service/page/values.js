// A request's value as the text of its field. The service reads such text back, by the rules of a book.

const scaled = (value, factor) => (typeof value === "number" ? Number((value * factor).toPrecision(14)) : value);

const inWords = (parts) => Object.entries(parts).map(([name, part]) => `${name} ${part}`).join(" ");
const isSingle = (part) => typeof part !== "object";

/** A line for each index, or JSON if one of them has a curve or a list. */
function indexLines(indices) {
  if (!Object.values(indices).flatMap(Object.values).every(isSingle)) return JSON.stringify(indices);
  return Object.entries(indices).map(([name, parts]) => `${name} ${inWords(parts)}`).join("\n");
}

/** Whether this has a value for each index, in a field that may also hold one history. */
function isByName(kinds, value) {
  if (!kinds.includes("by_name") || Array.isArray(value) || value.values) return false;
  return !(kinds.includes("months") && Object.values(value).every(isSingle));
}

/** The end of a factor's line. A loading is never in percent. */
function peakOrLoading({ seasonal_peak: peak, loading }) {
  if (peak) return ` peak=${peak}`;
  if (loading === undefined || loading === null) return "";
  if (isSingle(loading)) return ` loading=${loading}`;
  const points = (loading.times ?? loading.dates).map((pillar, n) => `${pillar}:${loading.values[n]}`);
  return ` loading=${points.join("|")}${loading.interpolation === "flat" ? " flat" : ""}`;
}

export const deliveryName = (delivery) => (isSingle(delivery) ? delivery : `${delivery.start}/${delivery.end}`);

/** One option of a surface. `volatile` writes a volatility in the field's unit. */
function quoteLine({ time, date, strike, ...rest }, volatile) {
  const parts = Object.entries(rest).filter(([, part]) => part !== null);
  return [time ?? date, strike, ...parts.map(([name, part]) => `${name} ${["price", "right"].includes(name) ? part : volatile(part)}`)].join(" ");
}

export function format({ kinds, percent }, value) {
  const one = (each) => String(percent ? scaled(each, 100) : each);
  const curve = ({ times, dates, values }, between) => (times ?? dates).map((pillar, n) => `${pillar}:${one(values[n])}`).join(between);
  const has = (kind) => kinds.includes(kind);
  if (typeof value !== "object") return one(value);
  if (["periods", "limits", "outages"].some(has)) return value.map(inWords).join("\n");
  if (has("ratchets")) return value.inventories.map((held, n) => `${held}:${value.values[n]}`).join(" | ") + (value.interpolation === "flat" ? " flat" : "");
  if (has("indices")) return indexLines(value);
  if (isByName(kinds, value)) {
    const inner = { kinds: kinds.filter((kind) => kind !== "by_name"), percent };
    const lines = Object.entries(value).map(([name, each]) => [name, format(inner, each)]);
    return lines.filter(([, text]) => text).map((line) => line.join("=")).join("\n");
  }
  if (has("matrix")) return value.map((row) => row.map((each) => (each === null ? "-" : one(each))).join(" ")).join("\n");
  if (has("quotes")) return value.map((quote) => quoteLine(quote, one)).join("\n");
  if (has("deliveries") && value.quotes) return value.quotes.map(({ delivery, price }) => `${deliveryName(delivery)}:${price}`).join(" | ");
  if (has("amounts")) return value.map(({ time, date, amount }) => `${time ?? date}:${amount}`).join(" | ");
  if (has("months")) return Object.entries(value).map((pair) => pair.join(":")).join(" | ");
  if (has("factors")) {
    const line = ({ volatility, reversion = 0, ...rest }) => `${volatility.values ? curve(volatility, "|") : one(volatility)} ${reversion}${peakOrLoading(rest)}`;
    return value.map(line).join("\n");
  }
  if (has("scenarios") && value.every((each) => Object.keys(each).join() === "spot")) return value.map(({ spot }) => one(spot)).join(" ");
  if (Array.isArray(value) && has("list")) return value.map(one).join(" | ") + (value.length === 1 && has("number") ? " |" : ""); // a trailing bar marks a list of one item
  return has("curve") ? curve(value, " | ") : JSON.stringify(value);
}

/** Splits a pasted range, with strikes, moneyness or deltas on top and expiries down the side, into those and its values. Returns null for other text. */
export function surfaceIn(text) {
  const [head, ...rows] = text.split(/\r?\n/).filter((line) => line.trim()).map((line) => line.split("\t").map((cell) => cell.trim()));
  if (!rows.length || (/^[\d.,% ]+$/.test(head[0]) && head.length === rows[0].length)) return null;
  const unit = /^(day|week|month)s?$/i.exec(head[0])?.[1][0] ?? "";
  const expiries = rows.map(([expiry]) => expiry + (/^\d+$/.test(expiry) ? unit : ""));
  const columns = head.slice(1 - rows[0].length);
  const corner = head.length === rows[0].length ? head[0] : "";
  const isMoneyness = /moneyness/i.test(corner) || columns.every((each) => each.endsWith("%"));
  const axis = /delta/i.test(corner) ? "deltas" : isMoneyness ? "moneyness" : "strikes";
  const lacksPercent = axis !== "strikes" && columns.every((each) => /^[\d.,]+$/.test(each) && parseFloat(each) >= 5);
  return {
    [axis]: columns.map((each) => (lacksPercent ? `${each}%` : each)).join(" | "),
    [expiries.every((each) => /^[\d.,]+\s*[dwmy]?$/i.test(each)) ? "times" : "dates"]: expiries.join(" | "),
    values: rows.map((row) => row.slice(1).map((cell) => cell || "-").join("\t")).join("\n"),
  };
}
