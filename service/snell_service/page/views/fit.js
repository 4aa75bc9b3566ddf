// A calibration's result: how well it fits, how well each parameter is known, and the model against the quotes.

import { html, note, table, warning } from "../dom.js";
import { amount, counted, day, years } from "../figures.js";
import { fitChart } from "./charts.js";

const MOST_CHARTS = 12;
const STATUS = { determined: "", undetermined: "Not determined", at_bound: "At its bound", fixed: "Fixed" };

const points = (volatility) => (100 * volatility).toFixed(2);

/** The quotes by title: a share's by expiry, and a commodity's by where they came from. */
function panels(quotes) {
  const titleOf = ({ strike, kind, date, time }) =>
    (strike === undefined ? (kind === "option" ? "Options on futures" : "Past prices") : `Expiry ${date ? day(date) : years(time)}`);
  const byTitle = new Map();
  for (const quote of [...quotes].sort((a, b) => a.time - b.time || (a.strike ?? 0) - (b.strike ?? 0))) {
    if (!byTitle.has(titleOf(quote))) byTitle.set(titleOf(quote), []);
    byTitle.get(titleOf(quote)).push(quote);
  }
  return [...byTitle];
}

function parameterRow([name, { value, low, high, status }]) {
  const write = (each, digits) => (name.endsWith("volatility") ? `${amount(100 * each, digits)} %` : amount(each, digits));
  return [name, write(value, 5), status === "fixed" ? "" : `${write(low, 4)} to ${write(high, 4)}`, html("span", { class: status === "fixed" ? "" : "warning" }, STATUS[status])];
}

export function fitViews({ fit, warnings, seconds }, doubts, reworded) {
  const all = panels(fit.quotes);
  const shown = all.length > MOST_CHARTS ? Array.from({ length: MOST_CHARTS }, (_, n) => all[Math.round((n * (all.length - 1)) / (MOST_CHARTS - 1))]) : all;
  const isDoubted = warnings.length + doubts.length > 0;
  return [
    html("div", { class: "headline" },
      html("span", { id: "fit-error", class: "figure" }, points(fit.rms_error)),
      html("small", {}, `points of volatility is the typical miss (root mean square), and the largest is ${points(fit.max_error)}`),
      isDoubted && html("span", { class: "badge doubted" }, "Read the warnings")),
    doubts.map(warning),
    warnings.map(({ message }) => warning(reworded(message))),
    table(["Parameter", "Value", "95 % range", ""], Object.entries(fit.parameters).map(parameterRow)),
    html("div", { class: "charts" }, shown.map(([title, quotes]) => html("figure", {}, html("figcaption", {}, title), fitChart(title, quotes)))),
    note(`Dots are the ${counted(fit.quotes.length, "quote")}, any bars run from bid to ask, and lines are the model.`
      + `${shown.length < all.length ? ` ${shown.length} of ${all.length} expiries are shown.` : ""} Fitted in ${seconds.toFixed(2)} s.`),
  ];
}
