// A priced book, in the order in which a desk asks: what failed, what changed, what the risk is, and then each trade.

import { linkTo } from "../address.js";
import { folded, html, note, remark, show, showSection, table, warning } from "../dom.js";
import { amount, counted, day, inWords, rounded, uncertainty, withError } from "../figures.js";
import { inBookTerms } from "../form/wording.js";
import { greekOf, inOrder } from "./greeks.js";
import { CAUSES } from "./result.js";

const NAMED_ROWS = 12;
const CHANGES = { new: "New trades", ended: "Ended", amended: "Amended", unexplained: "Not explained", unpriced: "Not priced on both days" };

const nameOf = ({ label, index }) => label ?? `#${index + 1}`;
const subtitle = (words) => html("h3", {}, words);
const warnings = (notices) => notices.map(({ message }) => warning(inBookTerms(message)));

function failureViews(batch, failed) {
  const rows = failed.map((row) => [nameOf(row), remark(inBookTerms(row.error.message), "failed")]);
  const more = batch.counts.failed - failed.length;
  return rows.length > 0 && [
    note("These rows are not in the totals."),
    table(["Trade", "Why it failed"], rows),
    more > 0 && note(`${counted(more, "more row")} failed. The downloads list those of today's book.`),
  ];
}

function dayViews({ previous_date: then, date: today, items, trades }) {
  // All the amounts get the same decimals, so that they can be seen to add up.
  const size = ({ change, value = change }) => Math.max(change.uncertainty || 0.1, Math.min(1e-6 * Math.abs(value.value), 0.1));
  const finest = Math.min(...[...items, ...(items.length ? [] : trades)].map(size));
  const money = ({ value, uncertainty: error }, sign = 1) => `${rounded(sign * value, finest)} ± ${rounded(error, finest)}`;
  const lines = (total) => [
    ["Previous value", money(total.previous_value)],
    ["Explained profit", money(total.explained)],
    ...Object.entries(CAUSES).filter(([key]) => total.parts[key]?.value).map(([key, name]) => [remark(name, "part"), money(total.parts[key])]),
    ...(total.cash.value ? [[total.cash.value > 0 ? "Less cash received" : "Plus cash paid", money(total.cash, -1)]] : []),
    ...Object.entries(CHANGES).filter(([key]) => total.counts[key]).map(([key, name]) => [`${name} (${total.counts[key]})`, money(total[key])]),
    ["Value", money(total.value)],
    [html("strong", {}, "Change in value"), html("strong", {}, money(total.change))],
  ];
  const others = trades.map((trade) => [
    trade.label ?? "–", CHANGES[trade.kind]?.replace(" trades", "") ?? inWords(trade.kind), `${money(trade.change)} ${trade.currency ?? ""}`, remark(inBookTerms(trade.detail ?? "")),
  ]);
  return [
    then && today && note(`From ${day(then)} to ${day(today)}.`),
    items.map((total) => table(["", total.currency ?? "Amount"], lines(total))),
    others.length > 0 && folded(`${counted(others.length, "trade")} that did not simply continue`, table(["Trade", "Kind", "Change", "Detail"], others)),
  ];
}

/** `named` lists rows by their places in the book. */
function riskViews(total, named) {
  const { currency, position_value: worth, uncertainty: error, positions, left_out: leftOut, underlyings } = total;
  const lacking = new Set(); // rows that have a value, but that some figure below leaves out
  const figure = (value, { std_error: noise, left_out: without }, divisor = 1) => {
    const more = without.filter((index) => !leftOut.includes(index));
    more.forEach((index) => lacking.add(index));
    return withError(value / divisor, noise / divisor) + (more.length ? " *" : "");
  };
  const greek = (greeks, key) => (greeks[key] ? figure(greeks[key].value, greeks[key], greekOf(key).divisor) : "–");
  const scopes = [
    ...underlyings.map((each) => ({ ...each, name: each.underlying ?? "No underlying named" })),
    ...(underlyings.length > 1 ? [{ ...total, name: `All ${currency ?? "underlyings"}` }] : []),
  ];
  const keys = inOrder(scopes.flatMap(({ greeks }) => Object.keys(greeks))).filter((key) => key !== "cash_gamma");
  const hedged = [...underlyings.map(({ underlying, hedges }) => [underlying, hedges]), ...Object.entries(total.index_hedges)].filter(([, hedges]) => hedges?.months.length);
  const hedges = hedged.flatMap(([name, { months, left_out }]) =>
    months.map((each) => [name ?? "–", each.month, figure(each.hedge, { ...each, left_out }), rounded(each.forward_hedge, each.std_error)]));
  const scenarios = scopes.flatMap(({ name, scenarios: own }) => own.map((each) => [name, each.name, figure(each.change, each)]));
  const ofIndices = Object.keys(total.index_greeks ?? {}).map((key) => [greekOf(key).heading, greek(total.index_greeks, key)]);
  const rows = [
    ["Value", ...scopes.map((each) => withError(each.position_value, each.uncertainty))],
    ...keys.map((key) => [greekOf(key).heading, ...scopes.map(({ greeks }) => greek(greeks, key))]),
  ];
  return [
    html("p", { class: "total" }, `Total ${currency ?? ""} ${withError(worth, error)}, of ${counted(positions, "position")}`),
    leftOut.length > 0 && warning(`Left out, for lack of a price or a quantity: ${named(leftOut)}.`),
    table(["", ...scopes.map(({ name }) => name)], rows),
    ofIndices.length > 0 && table(["Index", "Net"], ofIndices),
    hedges.length > 0 && [subtitle("Hedges by month"), table(["Underlying", "Month", "Futures to sell", "Or, in forwards"], hedges)],
    scenarios.length > 0 && [subtitle("Scenarios"), table(["Underlying", "Scenario", "Change"], scenarios)],
    lacking.size > 0 && warning(`* Without some of these rows, which did not ask for that figure or ran out of time: ${named([...lacking])}.`),
    warnings([...total.warnings, ...underlyings.flatMap((each) => each.warnings)]),
  ];
}

function tradeTable(rows) {
  const hasPositions = rows.some((row) => row.quantity !== undefined);
  const keys = inOrder(rows.flatMap(({ result }) => Object.keys(result?.greeks ?? {})));
  const cells = rows.map((row) => {
    const { id, status, result, error, quantity, position_value: worth } = row;
    const size = hasPositions ? quantity : 1;
    const greek = (key) => {
      const [{ value, std_error: noise } = {}, { divisor }] = [result?.greeks?.[key], greekOf(key)];
      return value === undefined || size === undefined ? "" : rounded((size * value) / divisor, (Math.abs(size) * noise) / divisor);
    };
    const doubts = result && [...result.warnings.map(({ message }) => inBookTerms(message)), ...(result.converged ? [] : ["Not converged."])];
    return [
      result ? linkTo("job", id, nameOf(row)) : nameOf(row),
      result && withError(result.price, uncertainty(result)),
      ...(hasPositions ? [quantity !== undefined && amount(quantity, 12), typeof worth === "number" && rounded(worth, Math.abs(quantity) * uncertainty(result))] : []),
      ...keys.map(greek),
      doubts?.length ? remark(doubts.join(" "), "warning") : remark(error ? "Failed" : result ? "" : inWords(status), error ? "failed" : ""),
    ];
  });
  return [
    keys.length ? note(`The Greeks are for ${hasPositions ? "the position" : "one unit"}. A day is 1/365 of a year.`) : note("No row asks for Greeks. To have them, add a column “Greeks” with cells such as delta|vega|theta."),
    table(["Trade", "Price", ...(hasPositions ? ["Quantity", "Position"] : []), ...keys.map((key) => greekOf(key).heading), "Remarks"], cells),
  ];
}

export function clearBook() {
  for (const id of ["book-failures", "book-day", "book-risk", "book-reading", "book-trades"]) showSection(id);
  show("book-results");
}

/** `rows` are the first of the book, and `failed` are any that failed. `totals` are empty until the batch has ended. */
export function showBook(batch, rows, failed, totals) {
  const total = batch.total - (batch.previous?.rows ?? 0);
  const named = (indexes) => [...indexes.slice(0, NAMED_ROWS).map((index) => nameOf(rows[index] ?? { index })), ...(indexes.length > NAMED_ROWS ? ["…"] : [])].join(", ");
  const doubted = rows.filter(({ result }) => result && (result.warnings.length || !result.converged)).map(({ index }) => index);
  show("book-results",
    doubted.length > 0 && warning(`The totals include ${counted(doubted.length, "row")} with a warning: ${named(doubted)}. See Trades, below.`),
    total > rows.length && warning(`Only the first ${rows.length} of ${amount(total)} rows are shown and checked for warnings here. The totals and the report have them all.`),
    note(linkTo("batch", batch.id, "Link to this batch")));
  showSection("book-failures", failureViews(batch, failed));
  showSection("book-day", totals.day && dayViews(totals.day));
  showSection("book-risk", totals.items.map((each) => riskViews(each, named)));
  showSection("book-reading", warnings(batch.warnings));
  showSection("book-trades", tradeTable(rows));
}
