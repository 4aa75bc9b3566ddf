// A sweep, and the engines side by side. Each is a batch, shown from its rows alone so that a link can bring it back.

import { folded, note, show, table, warning } from "../dom.js";
import { percent, rounded } from "../figures.js";
import { brackets, sweepChart } from "./charts.js";

const bounds = ({ price, std_error: error, lower, upper }) => [price, lower.value, upper.value].map((each) => rounded(each, error));
const failures = (rows, reworded) => rows.filter((row) => row.error).map(({ label, error }) => warning(`${label}. ${reworded(error.errors?.[0].detail ?? error.message)}`));

/** The first warning of each kind, since a point that has one looks like any other on the chart. */
function firstWarnings(rows, reworded) {
  const first = new Map();
  for (const { label, result } of rows) for (const { code, message } of result?.warnings ?? []) if (!first.has(code)) first.set(code, `${label}. ${reworded(message)}`);
  return [...first.values()].map(warning);
}

/** Each row's label is the number's name and its value, such as "Spot: 90". */
export function showSweep(rows, reworded, doubt) {
  const [, title] = /^(.*): /.exec(rows[0].label ?? "") ?? [];
  if (!title) return show("sweep", warning("This batch is not a sweep."));
  const places = rows.map(({ label }) => Number(label.slice(title.length + 2)));
  const points = rows.filter((row) => row.result).map(({ index, result }) => ({ place: places[index], result }));
  show("sweep",
    note(`${title}: read as from ${places[0]} to ${places.at(-1)}.`, "range"),
    doubt && warning(`${doubt}.`),
    points.length > 0 && [
      sweepChart(points, places, title),
      note("The band is the interval around both bounds. Where it is tight, the line hides it."),
      folded("Figures", table([title, "Price", "Lower bound", "Upper bound"], points.map(({ place, result }) => [String(place), ...bounds(result)]))),
    ],
    failures(rows, reworded),
    firstWarnings(rows, reworded));
}

export function showEngines(rows, reworded) {
  const priced = rows.filter((row) => row.result).map(({ label, result }) => ({ name: label, result }));
  const gap = ({ lower, upper, price }) => (price ? percent((upper.value - lower.value) / Math.abs(price)) : "–");
  const cells = priced.map(({ name, result }) => [name, ...bounds(result), gap(result), result.run.seconds.toFixed(2)]);
  show("engines", priced.length > 0 && [table(["Engine", "Price", "Lower bound", "Upper bound", "Gap", "Seconds"], cells), brackets(priced)], failures(rows, reworded));
}
