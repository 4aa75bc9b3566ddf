// What the service took from the ticket. A price on the wrong fixings converges as well as any other, so check these.

import { folded, html, note, table } from "../dom.js";
import { amount, counted, day, percent, years } from "../figures.js";

const BANKS = { make_up: "Make-up balance", carry_forward: "Carry-forward balance" };

const points = (volatility) => `${(100 * volatility).toFixed(2)} %`;
const forward = ({ value, date, time }) => `${amount(value)} for ${date ? day(date) : years(time)}`;
const ends = (forwards) => forwards && `${forward(forwards.first)} to ${forward(forwards.last)}`;

function fixings({ count, first, last, average }) {
  return count ? `${count}${first ? `, from ${day(first)} to ${day(last)}` : ""}, with an average of ${amount(average)}` : "None";
}

function monthTable(name, months) {
  const source = ({ average, fixings: count, to_come: toCome }) =>
    [count > 0 && counted(count, "past fixing"), !count && average !== undefined && "Past months", toCome > 0 && `${toCome} to come`].filter(Boolean).join(", ");
  const rows = months.map((each) => [each.month, each.average === undefined ? "–" : amount(each.average), source(each)]);
  return folded(`${name}, ${months[0].month} to ${months.at(-1).month}`, table(["Month", "Average so far", "From"], rows));
}

/** A forward curve that was built from quotes. */
function builtCurve(name, { curve, reconciled }) {
  const followed = reconciled?.map(({ delivery, quoted, price }) => `${delivery} is ${amount(price)}, not ${quoted}`).join("; ");
  return [
    folded(`${name}, as built from its quotes`, table(["Delivery", "Price", "Implied by"], curve.map((piece) => [piece.delivery, amount(piece.price), piece.implied_by ?? "–"]))),
    followed && note(`Within a tick, shorter quotes were followed: ${followed}.`),
  ];
}

export function usedViews(used, contract) {
  const { strike, exercise_dates: dates, forwards, store } = used;
  const indices = Object.entries(used.indices ?? { "": { ...used, forwards: used.index_forwards } });
  const { quantities } = contract;
  const of = (name) => (name ? ` of ${name}` : "");
  const facts = [
    ...indices.map(([name, index]) => [`Past fixings${of(name)}`, (index.fixings.count > 0 || "averaging" in contract) && fixings(index.fixings)]),
    ["Strike now", strike !== undefined && amount(strike)],
    ["Exercise dates left", dates.count ? `${dates.count}, the next ${dates.next ? `on ${day(dates.next)}` : `at step ${dates.next_step}`}` : "None"],
    ["Taken so far", quantities?.taken > 0 && amount(quantities.taken, 12)],
    ["Taken in periods", quantities?.periods?.filter((each) => each.taken).map((each) => amount(each.taken, 12)).join("; ")],
    ...Object.entries(BANKS).map(([key, name]) => [name, quantities?.[key] && amount(quantities[key].balance ?? 0, 12)]),
    ["Forwards", ends(forwards)],
    ...indices.map(([name, index]) => [`Forwards of ${name || "the index"}`, ends(index.forwards)]),
    ["Inventory today", store && amount(store.inventory, 12)],
    ["On the next date", store && `It can inject ${amount(store.injection)} or withdraw ${amount(store.withdrawal)}`],
    ["Still to come", store && `${counted(store.inventory_limits, "inventory limit")} and ${counted(store.outages, "outage")}`],
  ];
  return [
    html("dl", { class: "facts" }, facts.filter(([, text]) => text).map(([name, text]) => [html("dt", {}, name), html("dd", {}, text)])),
    indices.map(([name, { months }]) => months?.length > 0 && monthTable(`The formula's months${of(name)}`, months)),
    forwards?.curve && builtCurve("The forward curve", forwards),
    indices.map(([name, index]) => index.forwards?.curve && builtCurve(`The curve of ${name || "the index"}`, index.forwards)),
  ];
}

export function surfaceViews({ quotes, max_error: error, moved_count: count, moved = [], unused }) {
  const sentences = [
    `The model reprices ${quotes} quotes to within ${percent(error)} of volatility.`,
    count > 0 && `The fit moved ${count} of them.`,
    unused > 0 && `Quotes that gave no volatility, and were left out: ${unused}.`,
  ];
  const rows = moved.map(({ date, time, strike, quoted, fitted }) => [date ?? years(time), amount(strike), points(quoted), points(fitted)]);
  return [note(sentences.filter(Boolean).join(" ")), rows.length > 0 && folded("The quotes that were moved", table(["Expiry", "Strike", "Quoted", "Fitted"], rows))];
}
