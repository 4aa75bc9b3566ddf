// Results, as the page shows them.

import { brackets, exerciseChart, sweepChart } from "./charts.js";
import { byId, html, percent, rounded, table } from "./dom.js";

const GREEKS = { delta: "Delta", index_delta: "Index delta", gamma: "Gamma", vega: "Vega, per 1.00", rho: "Rho, per 1.00", theta: "Theta, per year" };

const note = (words, style = "") => html("p", { class: `note ${style}` }, words);
const bounds = ({ price, std_error, lower, upper }) => [price, lower.value, upper.value].map((each) => rounded(each, std_error));
const share = (amount, { price }) => (price ? percent(amount / Math.abs(price)) : "–");

function tile(name, { value, std_error }, detail = `± ${rounded(std_error, std_error)}`) {
  return html("div", {}, html("dt", {}, name), html("dd", {}, rounded(value, std_error), html("small", {}, detail)));
}

export function showResult(result) {
  const { price, std_error, interval, run, greeks = {} } = result;
  const width = price ? `, interval ${share(interval.high - interval.low, result)}` : "";
  byId("quote").replaceChildren(
    html("p", { class: "headline" },
      html("span", { id: "price-value" }, rounded(price, std_error)),
      html("small", {}, `± ${rounded(std_error, std_error)} standard error`),
      html("span", { class: result.converged ? "badge" : "badge wide" }, (result.converged ? "Converged" : "Not converged") + width)),
    brackets([{ result }]),
    html("dl", { class: "tiles" },
      tile("Interval from", { value: interval.low, std_error }, "95 % confidence"),
      tile("Lower bound", result.lower),
      tile("Upper bound", result.upper),
      tile("Interval to", { value: interval.high, std_error }, "95 % confidence"),
      result.continuous && tile("Continuous limit", result.continuous)),
    html("dl", { class: "tiles", id: "greek-tiles" },
      Object.entries(GREEKS).map(([name, label]) => greeks[name] && tile(label, greeks[name]))),
    ...result.warnings.map((warning) => note(warning.message, "warning")),
    note(`${run.engine} engine, ${run.training_paths.toLocaleString("en-US")} training and ` +
      `${run.pricing_paths.toLocaleString("en-US")} pricing paths, ${run.seconds.toFixed(2)} s`),
  );
  byId("exercise-section").hidden = false;
  byId("exercise").replaceChildren(exerciseChart(result.exercise));
}

const failures = (rows, name) =>
  rows.filter((row) => row.error).map((row) => note(`${name(row)}: ${row.error.errors?.[0].detail ?? row.error.message}`, "warning"));

export function showSweep(rows, places, title) {
  const points = rows.filter((row) => row.result).map(({ index, result }) => ({ place: places[index], result }));
  const figures = table([title, "Price", "Lower bound", "Upper bound"], points.map(({ place, result }) => [String(place), ...bounds(result)]));
  byId("sweep").replaceChildren(
    ...(points.length ? [
      sweepChart(points, places, title),
      note("The band is the interval around both bounds. Where it is tight, the line hides it."),
      html("details", {}, html("summary", {}, "Figures"), figures),
    ] : []),
    ...failures(rows, (row) => `At ${places[row.index]}`),
  );
}

export function showEngines(rows) {
  const priced = rows.filter((row) => row.result).map(({ label, result }) => ({ name: label, result }));
  const cells = priced.map(({ name, result }) =>
    [name, ...bounds(result), share(result.upper.value - result.lower.value, result), result.run.seconds.toFixed(2)]);
  byId("engines").replaceChildren(
    ...(priced.length ? [table(["Engine", "Price", "Lower bound", "Upper bound", "Gap", "Seconds"], cells), brackets(priced)] : []),
    ...failures(rows, (row) => row.label),
  );
}
