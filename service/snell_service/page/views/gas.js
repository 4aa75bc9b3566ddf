// What a swing takes and what a store holds: by month, by period, and at the next delivery.

import { folded, note, table } from "../dom.js";
import { amount, day, percent, rounded } from "../figures.js";
import { barChart, inventoryChart } from "./charts.js";

const figures = (headings, rows) => folded("Figures", table(headings, rows));

export function monthViews({ dates, expected_volume: volumes }) {
  const months = new Map();
  dates?.forEach((date, n) => volumes && months.set(date.slice(0, 7), (months.get(date.slice(0, 7)) ?? 0) + volumes[n]));
  if (months.size < 2) return [];
  return [barChart("Expected volume by month", [...months.keys()], [...months.values()]),
    figures(["Month", "Expected volume"], [...months].map(([month, volume]) => [month, rounded(volume, volume / 100)]))];
}

const PERIOD_COLUMNS = {
  min: ["Minimum", (value) => amount(value, 12)],
  max: ["Maximum", (value) => amount(value, 12)],
  taken: ["Taken so far", (value) => amount(value, 12)],
  expected_take: ["Expected take", amount],
  shortfall_probability: ["Chance of a shortfall", percent],
  expected_shortfall: ["Expected shortfall", (value) => amount(value, 4)],
  mean_strike: ["Mean strike", amount],
  make_up_balance: ["Make-up after it", (value) => amount(value, 4)],
  carry_forward_balance: ["Carry-forward after it", (value) => amount(value, 4)],
};

function periodName({ start, end }) {
  const lastOfMonth = new Date(Date.UTC(start.slice(0, 4), start.slice(5, 7), 0)).toISOString().slice(0, 10);
  return start.endsWith("-01") && end === lastOfMonth ? day(start).slice(2) : `${day(start)} to ${day(end)}`;
}

export function periodTable(periods) {
  const columns = Object.entries(PERIOD_COLUMNS).filter(([name]) => periods.some((period) => name in period));
  const cells = (period) => columns.map(([name, [, write]]) => (name in period ? write(period[name]) : "–"));
  return table(["Period", ...columns.map(([, [heading]]) => heading)], periods.map((period) => [periodName(period), ...cells(period)]));
}

const flow = (volume) => (volume ? `${volume < 0 ? "Inject" : "Withdraw"} ${amount(Math.abs(volume))}` : "No flow");

export function storeViews(exercise, { inventory }) {
  const { dates, steps, expected_volume: volumes, expected_inventory: expected, intrinsic_inventory: intrinsic } = exercise;
  const months = new Map(); // each month's net volume, and the place of its last date. Without dates, each step's
  steps.forEach((step, n) => {
    const name = dates?.[n].slice(0, 7) ?? String(step);
    months.set(name, { volume: (months.get(name)?.volume ?? 0) + volumes[n], last: n });
  });
  const [unit, nets] = [dates ? "month" : "step", [...months.values()].map(({ volume }) => volume)];
  const rows = [...months].map(([name, { volume, last }]) =>
    [name, flow(Number(volume.toPrecision(5))), amount(expected[last], 5), intrinsic ? amount(intrinsic[last]) : "–"]);
  return [
    inventoryChart(exercise, inventory),
    barChart(`Expected volume by ${unit}; injection is negative`, [...months.keys()], nets),
    figures([dates ? "Month" : "Step", "Expected net flow", "Expected at its end", "Intrinsic at its end"], rows),
  ];
}

export function nominationViews(steps, isStore) {
  const first = steps.length > 1 ? `Below ${amount(steps[1].from_price)}` : "Any";
  return [
    table(["That day's price", isStore ? "Flow" : "Volume to take"], steps.map(({ from_price: from, volume }, n) => [n ? `From ${amount(from)}` : first, (isStore ? flow : amount)(volume)])),
    note("The rest of the forward curve stays as it is quoted."),
  ];
}
