// Text typed in a field as a value of a request, and back. The field's `kinds` say what it may be.

// What is not a plain number goes to the service as text, and the service says what is wrong with it.
const scalar = (text) => (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && isFinite(text) ? Number(text) : text);
const scaled = (value, factor) => (typeof value === "number" ? Number((value * factor).toPrecision(14)) : value);
const items = (text) => text.split(/,?\s+|[;|]/).filter(Boolean); // a bare comma may be a decimal mark

function json(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export function parse({ kinds, words, percent }, text) {
  const one = (part) => (percent ? scaled(scalar(part.replace(/\s*%$/, "")), 0.01) : scalar(part));
  if (kinds.includes("text")) return text;
  if (kinds.includes("json") && /^[[{]/.test(text)) return json(text);
  if (kinds.includes("matrix")) return text.split(/[;\n]/).map((row) => items(row).map(one));
  if (kinds.includes("months")) return Object.fromEntries(items(text).map((pair) => pair.split(":").map(scalar)));
  if (kinds.includes("factors")) {
    return text.split(/[;\n]/).map(items).map(([volatility, reversion = "0"]) => ({ volatility: scaled(scalar(volatility), 0.01), reversion: scalar(reversion) }));
  }
  if (kinds.includes("amounts")) {
    const pairs = items(text).map((pair) => pair.split(":").map(scalar));
    return pairs.map(([when, amount]) => ({ [typeof when === "number" ? "time" : "date"]: when, amount }));
  }
  if (words.length && /^[a-z_]+$/i.test(text)) return text.toLowerCase();
  if (kinds.includes("curve") && text.includes(":")) {
    const pairs = items(text).map((pair) => pair.split(":"));
    const pillars = pairs.map(([pillar]) => scalar(pillar));
    return { [typeof pillars[0] === "number" ? "times" : "dates"]: pillars, values: pairs.map(([, value = ""]) => one(value)) };
  }
  return kinds.includes("list") && (!kinds.includes("number") || items(text)[0] !== text) ? items(text).map(one) : one(text);
}

export function format({ kinds, percent }, value) {
  const one = (each) => (percent ? scaled(each, 100) : each);
  if (typeof value !== "object") return one(value);
  if (kinds.includes("matrix")) return value.map((row) => row.map(one).join(" ")).join("; ");
  if (kinds.includes("amounts")) return value.map(({ time, date, amount }) => `${time ?? date}:${amount}`).join(" ");
  if (Array.isArray(value) && kinds.includes("list") && typeof value[0] !== "object") {
    return value.map(one).join(" ") + (value.length === 1 && kinds.includes("number") ? "|" : ""); // still a list
  }
  const pillars = kinds.includes("curve") && (value.times ?? value.dates);
  return pillars ? pillars.map((pillar, n) => `${pillar}:${one(value.values[n])}`).join(" ") : JSON.stringify(value);
}
