// Results, as the page shows them.

import { barChart, boundaryChart, brackets, exerciseChart, inventoryChart, sweepChart } from "./charts.js";
import { byId, html, note, percent, rounded, table, uncertainty } from "./dom.js";
import { reworded } from "./form.js";
import { builtCurves, surfaceViews } from "./quoted.js";

const GREEKS = {
  delta: "Delta", index_delta: "Index delta", gamma: "Gamma", vega: "Vega, per 1.00", rho: "Rho, per 1.00", theta: "Theta, per year",
  vanna: "Vanna", volga: "Volga", dividend_rho: "Dividend rho, per 1.00", index_vega: "Index vega, per 1.00", correlation: "Correlation, per 1.00",
  factor_vega: "Factor vega, per 1.00",
};

/** The label of a result's Greek. That of `index_delta.gasoil` has the index's name. */
function greekLabel(key) {
  const [kind, name] = key.split(".");
  return name ? GREEKS[kind].replace(/,|$/, (comma) => ` (${name})${comma}`) : GREEKS[kind];
}

const greekTiles = (greeks) =>
  Object.keys(GREEKS).flatMap((kind) => Object.keys(greeks).filter((key) => key.split(".")[0] === kind).map((key) => tile(greekLabel(key), greeks[key])));

const figures = (headings, rows) => html("details", {}, html("summary", {}, "Figures"), table(headings, rows));
const bounds = ({ price, std_error, lower, upper }) => [price, lower.value, upper.value].map((each) => rounded(each, std_error));
const share = (amount, { price }) => (price ? percent(amount / Math.abs(price)) : "–");

function tile(name, { value, std_error }, detail = `± ${rounded(std_error, std_error)}`) {
  return html("div", {}, html("dt", {}, name), html("dd", {}, rounded(value, std_error), html("small", {}, detail)));
}

const fact = (name, text, detail) => html("div", {}, html("dt", {}, name), html("dd", {}, text, html("small", {}, detail)));

function answers(result, { solve }, inPercent) {
  const [{ solution, decision = {}, intrinsic, extrinsic }, std_error] = [result, uncertainty(result)];
  const [factor, unit] = inPercent ? [100, " %"] : [1, ""];
  const solved = (value) => rounded(factor * value, (factor * (solution.high - solution.low)) / 4) + unit;
  const { exercise_today: today, payoff, continuation, continuation_std_error: error, exercise_when: when, trigger } = decision;
  return [
    solution && fact(`Solved ${solve.for.split("/").slice(2).join(" ").replaceAll("_", " ")}`, solved(solution.value), `${solved(solution.low)} to ${solved(solution.high)}`),
    today !== undefined && fact("Today", today ? "Exercise" : "Hold", `${rounded(payoff, error)} now, ${rounded(continuation, error)} held`),
    when && fact("At step 1", trigger ? `Exercise ${when} ${trigger}` : `${when === "always" ? "Exercise" : "Hold"} at any spot`,
      decision.most_volume === undefined ? "" : `volume ${decision.least_volume} to ${decision.most_volume}`),
    decision.inject_below !== undefined && fact("Inject below", amount(decision.inject_below), "at the next delivery"),
    decision.withdraw_above !== undefined && fact("Withdraw from", amount(decision.withdraw_above), "at the next delivery"),
    intrinsic !== undefined && [fact("Intrinsic", rounded(intrinsic, std_error)), tile("Extrinsic", { value: extrinsic, std_error })],
  ].flat();
}

function byMonth({ dates, expected_volume: volumes }) {
  const months = new Map();
  dates?.forEach((date, n) => volumes && months.set(date.slice(0, 7), (months.get(date.slice(0, 7)) ?? 0) + volumes[n]));
  if (months.size < 2) return [];
  return [barChart("Expected volume by month", [...months.keys()], [...months.values()]),
    figures(["Month", "Expected volume"], [...months].map(([month, volume]) => [month, rounded(volume, volume / 100)]))];
}

const amount = (value, digits = 7) => value.toLocaleString("en-US", { maximumSignificantDigits: digits });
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

function periodTable(periods) {
  const columns = Object.entries(PERIOD_COLUMNS).filter(([name]) => periods.some((period) => name in period));
  const cells = (period) => columns.map(([name, [, write]]) => (name in period ? write(period[name]) : "–"));
  return table(["Period", ...columns.map(([, [heading]]) => heading)], periods.map((period) => [`${period.start} to ${period.end}`, ...cells(period)]));
}

const flow = (volume) => (volume ? `${volume < 0 ? "Inject" : "Withdraw"} ${amount(Math.abs(volume))}` : "No flow");

function storeViews(exercise, { inventory }) {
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

function nominationViews(steps, isStore) {
  const first = steps.length > 1 ? `Below ${amount(steps[1].from_price)}` : "Any";
  return [
    table(["That day's price", isStore ? "Flow" : "Volume to take"], steps.map(({ from_price: from, volume }, n) => [n ? `From ${amount(from)}` : first, (isStore ? flow : amount)(volume)])),
    note("The rest of the forward curve stays as it is quoted."),
  ];
}

function distributionViews({ mean, std_error: error, std_dev: deviation, quantiles, paths }) {
  const rows = Object.entries(quantiles).map(([chance, cash]) => [`${Math.round(100 * chance)} %`, rounded(cash, error)]);
  if (!paths) return [note(`The cash is certain: ${rounded(mean, error)}.`)];
  return [
    html("dl", { class: "tiles" }, tile("Mean", { value: mean, std_error: error }), fact("Standard deviation", rounded(deviation, error), "")),
    table(["With a chance of", "The cash is at most"], rows),
    note(`Discounted to today, unhedged, on ${paths.toLocaleString("en-US")} risk-neutral paths.`),
  ];
}

const HEDGES = { hedge: "Quantity to sell", hedge_std_error: "Its standard error", forward_hedge: "Or, in forwards" };

function bucketViews(buckets) {
  return Object.entries(buckets).flatMap(([greek, pillars]) => {
    const names = pillars.map(({ delivery, date, time }) => delivery ?? date ?? `${Number(time.toPrecision(3))} y`);
    const hedges = Object.keys(HEDGES).filter((name) => pillars.some((pillar) => name in pillar));
    const title = hedges.length ? `${greekLabel(greek)} by pillar, as the quantity to sell` : `${greekLabel(greek)}, by pillar`;
    const rows = pillars.map((pillar, n) => [
      names[n],
      ...[pillar.value, pillar.std_error].map((each) => rounded(each, pillar.std_error)),
      ...hedges.map((name) => (name in pillar ? rounded(pillar[name], pillar.hedge_std_error ?? pillar.std_error) : "–")),
    ]);
    return [pillars.length > 1 ? barChart(title, names, pillars.map(({ hedge, value }) => hedge ?? value)) : note(`${title}: ${rows[0][hedges.length ? 3 : 1]}`),
      figures(["Pillar", "Part of the Greek", "Standard error", ...hedges.map((name) => HEDGES[name])], rows)];
  });
}

function scenarioViews({ scenarios, price, interval }, asked) {
  const names = scenarios.map(({ label }, n) => label ?? `Scenario ${n + 1}`);
  const isLadder = asked.length > 1 && asked.every(({ volatility, rate, index_spot: index }) => !volatility && !rate && !index);
  const points = scenarios.map((result, n) => ({ place: 100 * (asked[n].spot ?? 0), result }));
  if (points.every(({ place }) => place)) points.push({ place: 0, result: { price, interval } });
  points.sort((a, b) => a.place - b.place);
  const rows = scenarios.map(({ price, change, std_error: error }, n) => [names[n], ...[price, change, error].map((each) => rounded(each, error))]);
  return [
    isLadder ? sweepChart(points, points.map(({ place }) => place), "Move of the spot, %") : barChart("Change in price", names, scenarios.map(({ change }) => change)),
    table(["Scenario", "Price", "Change", "Standard error"], rows),
  ];
}

function usedNote({ fixings, months, strike, exercise_dates: dates, forwards, indices, store }) {
  const number = (value) => Number(value.toPrecision(7));
  const forward = ({ value, date, time }) => `${number(value)} for ${date ?? `${Number(time.toPrecision(3))} y`}`;
  const past = ({ count, first, last, average }, of = "") =>
    (count ? `Read ${count} past fixings${of}${first ? `, ${first} to ${last}` : ""}, with an average of ${number(average)}.` : `Read no past fixing${of}.`);
  return note([
    ...(indices ? Object.entries(indices).map(([name, index]) => past(index.fixings, ` of ${name}`)) : [!store && past(fixings)]),
    store && `The store holds ${amount(store.inventory, 12)}. On its next date it can inject ${amount(store.injection)} or withdraw ${amount(store.withdrawal)}.`,
    store && `Inventory limits to come: ${store.inventory_limits}. Outages to come: ${store.outages}.`,
    months && `The formula reads ${months[0].month} to ${months.at(-1).month}.`,
    strike !== undefined && `The strike is now ${number(strike)}.`,
    dates.count > 0 && `Exercise dates left: ${dates.count}, the next ${dates.next ? `on ${dates.next}` : `at step ${dates.next_step}`}.`,
    forwards && `Forwards run from ${forward(forwards.first)} to ${forward(forwards.last)}.`,
  ].filter(Boolean).join(" "));
}

function fillSection(id, views) {
  byId(`${id}-section`).hidden = !views.length;
  byId(id).replaceChildren(...views);
}

/** `inPercent` says whether the input that was solved for is typed as a percentage. */
export function showResult(result, request, inPercent) {
  const { price, std_error, interval, run, greeks = {} } = result;
  const [plusOrMinus, scenarios] = [uncertainty(result), result.scenarios ?? result.finished_scenarios];
  const doubtful = result.warnings.some(({ code }) => /looks|far_from|near_spot|assumed|curve|doubtful|has_begun/.test(code));
  const verdict = doubtful ? "Check the inputs" : result.converged ? "Converged" : "Not converged";
  const width = price ? `, interval ${share(interval.high - interval.low, result)}` : "";
  byId("quote").replaceChildren(
    html("p", { class: "headline" },
      html("span", { id: "price-value" }, rounded(price, plusOrMinus)),
      html("small", { title: "The standard error, plus the distance to the farther bound" }, `± ${rounded(plusOrMinus, plusOrMinus)}`),
      html("span", { class: verdict === "Converged" ? "badge" : "badge wide" }, verdict + width)),
    ...result.warnings.map((warning) => note(reworded(warning.message), "warning")),
    html("dl", { class: "tiles", id: "answer-tiles" }, answers(result, request, inPercent)),
    brackets([{ result }]),
    html("dl", { class: "tiles" },
      tile("Interval from", { value: interval.low, std_error }, "95 % confidence"),
      tile("Lower bound", result.lower),
      tile("Upper bound", result.upper),
      tile("Interval to", { value: interval.high, std_error }, "95 % confidence"),
      result.continuous && tile("Continuous limit", result.continuous)),
    html("dl", { class: "tiles", id: "greek-tiles" }, greekTiles(greeks)),
    ...(result.used ? [usedNote(result.used), ...builtCurves(result.used)] : []),
    ...(result.calibration ? surfaceViews(result.calibration) : []),
    note(`${run.engine} engine, ${run.training_paths.toLocaleString("en-US")} training and ` +
      `${run.pricing_paths.toLocaleString("en-US")} pricing paths, ${run.seconds.toFixed(2)} s`),
  );
  const [store, hasDates] = [result.used?.store, result.exercise.steps.length > 0];
  fillSection("store", store && hasDates ? storeViews(result.exercise, store) : []);
  fillSection("exercise", !store && hasDates ? [exerciseChart(result.exercise), ...byMonth(result.exercise)] : []);
  fillSection("nomination", result.decision?.nomination ? nominationViews(result.decision.nomination, Boolean(store)) : []);
  fillSection("takes", result.periods?.length ? [periodTable(result.periods)] : []);
  fillSection("cash", result.distribution ? distributionViews(result.distribution) : []);
  fillSection("boundary", result.exercise.boundary ? [boundaryChart(result.exercise)] : []);
  fillSection("pillars", bucketViews(result.buckets ?? {}));
  fillSection("ladder", scenarios ? scenarioViews({ ...result, scenarios }, request.scenarios) : []);
}

const failures = (rows, name) =>
  rows.filter((row) => row.error).map((row) => note(`${name(row)}: ${reworded(row.error.errors?.[0].detail ?? row.error.message)}`, "warning"));

export function showSweep(rows, places, title) {
  const points = rows.filter((row) => row.result).map(({ index, result }) => ({ place: places[index], result }));
  const listed = figures([title, "Price", "Lower bound", "Upper bound"], points.map(({ place, result }) => [String(place), ...bounds(result)]));
  byId("sweep").replaceChildren(
    ...(points.length ? [
      sweepChart(points, places, title),
      note("The band is the interval around both bounds. Where it is tight, the line hides it."),
      listed,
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
