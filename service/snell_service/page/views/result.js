// One job's result.

import { linkTo } from "../address.js";
import { html, note, show, showSection, table, tile, tiles, warning } from "../dom.js";
import { amount, day, percent, plusOrMinus, rounded, uncertainty, withError } from "../figures.js";
import { barChart, boundaryChart, brackets, exerciseChart, sweepChart } from "./charts.js";
import { monthViews, nominationViews, periodTable, storeViews } from "./gas.js";
import { bucketViews, greekTiles } from "./greeks.js";
import { surfaceViews, usedViews } from "./used.js";

const SECTIONS = ["used", "explain", "store", "exercise", "nomination", "takes", "cash", "boundary", "pillars", "ladder"];
const NEAR_ZERO = 0.05; // a converged interval is wider than this share of its price only if that price is near zero
export const CAUSES = { time: "Time", fixings: "Fixings", spot: "Spot and forwards", volatility: "Volatility", rates: "Rates", other: "Other" };

const estimate = (name, { value, std_error: error }) => tile(name, rounded(value, error), plusOrMinus(error));

/** What was asked for: the input that was solved for, or else the price. */
function headline({ result, request }, solved, isDoubted) {
  const { price, interval, solution, converged } = result;
  const width = interval.high - interval.low;
  const verdict = isDoubted ? "Check the inputs" : converged ? "Converged" : "Not converged";
  const line = (name, value, error, details) => html("div", { class: "headline" },
    html("h2", { id: "result-title" }, name), html("span", { id: "price-value" }, value), html("small", { id: "price-error" }, error),
    html("span", { class: verdict === "Converged" ? "badge" : "badge doubted" }, verdict + details));
  if (!request.solve) {
    const isNearZero = width >= NEAR_ZERO * Math.abs(price) && (converged || !price);
    const details = width ? `, interval ${isNearZero ? `${amount(width, 2)} wide` : percent(width / Math.abs(price))}` : "";
    return line("Price", rounded(price, uncertainty(result)), plusOrMinus(uncertainty(result)), details);
  }
  const name = `${(solved?.label ?? request.solve.for).replace(/, %$/, "")}, for a price of ${amount(request.solve.price, 12)}`;
  if (!solution) return line(name, "Not found", "", "");
  const [factor, unit] = solved?.in_percent ? [100, " %"] : [1, ""];
  const write = (value) => rounded(factor * value, (factor * (solution.high - solution.low)) / 4) + unit;
  return line(name, write(solution.value), `${write(solution.low)} to ${write(solution.high)}`, "");
}

function answers({ result, request }) {
  const [{ price, decision = {}, intrinsic, extrinsic, solution, used }, error] = [result, uncertainty(result)];
  const { exercise_today: today, payoff, continuation, continuation_std_error: held, exercise_when: when, trigger } = decision;
  const next = used?.exercise_dates.next_step === 1 && used.exercise_dates.next;
  return [
    request.solve && tile(solution ? "Price there" : "Price at the first guess", rounded(price, error), plusOrMinus(error)),
    today !== undefined && tile("Today", today ? "Exercise" : "Hold", `${rounded(payoff, held)} now, ${rounded(continuation, held)} held`),
    when && tile(next ? `On ${day(next)}` : "At the next step", trigger ? `Exercise ${when} ${amount(trigger)}` : `${when === "always" ? "Exercise" : "Hold"} at any spot`,
      decision.most_volume !== undefined && `volume ${amount(decision.least_volume)} to ${amount(decision.most_volume)}`),
    decision.inject_below !== undefined && tile("Inject below", amount(decision.inject_below), "at the next delivery"),
    decision.withdraw_above !== undefined && tile("Withdraw from", amount(decision.withdraw_above), "at the next delivery"),
    intrinsic !== undefined && [tile("Intrinsic", rounded(intrinsic, error)), estimate("Extrinsic", { value: extrinsic, std_error: error })],
  ];
}

function bracketViews(result) {
  const { interval, lower, upper, continuous, std_error: error } = result;
  return [
    brackets([{ result }]),
    tiles("bound-tiles",
      tile("Interval from", rounded(interval.low, error), "95 % confidence"), estimate("Lower bound", lower), estimate("Upper bound", upper),
      tile("Interval to", rounded(interval.high, error), "95 % confidence"), continuous && estimate("Continuous limit", continuous)),
  ];
}

function distributionViews({ mean, std_error: error, std_dev: deviation, quantiles, paths }) {
  const rows = Object.entries(quantiles).map(([chance, cash]) => [`${Math.round(100 * chance)} %`, rounded(cash, error)]);
  if (!paths) return note(`The cash is certain: ${rounded(mean, error)}.`);
  return [
    tiles("cash-tiles", estimate("Mean", { value: mean, std_error: error }), tile("Standard deviation", rounded(deviation, error))),
    table(["With a chance of", "The cash is at most"], rows),
    note(`Discounted to today, unhedged, on ${amount(paths)} risk-neutral paths.`),
  ];
}

function scenarioViews(scenarios, { price, interval }, asked) {
  const names = scenarios.map(({ label }, n) => label ?? `Scenario ${n + 1}`);
  const isLadder = asked.length > 1 && asked.every(({ volatility, rate, index_spot: index, model }) => !volatility && !rate && !index && !model);
  const points = scenarios.map((result, n) => ({ place: 100 * (asked[n].spot ?? 0), result }));
  if (points.every(({ place }) => place)) points.push({ place: 0, result: { price, interval } });
  points.sort((a, b) => a.place - b.place);
  const rows = scenarios.map(({ price, change, std_error: error }, n) => [names[n], rounded(price, error), withError(change, error)]);
  return [
    isLadder ? sweepChart(points, points.map(({ place }) => place), "Move of the spot, %") : barChart("Change in price", names, scenarios.map(({ change }) => change)),
    table(["Scenario", "Price", "Change"], rows),
  ];
}

function explanation({ previous_price: previous, change, cash, parts }) {
  const lines = [["Earlier price", previous], ...Object.entries(CAUSES).map(([key, name]) => [name, parts[key]]), ["Cash received", cash], ["Change in price", change]];
  return table(["", "Amount"], lines.map(([name, { value, std_error: error }]) => [name, withError(value, error)]));
}

export function clearResult() {
  show("quote", html("h2", { id: "result-title" }, "Price"), html("p", { class: "empty" }, "There is no result."));
  for (const id of SECTIONS) showSection(id);
}

/** `doubts` are the page's own warnings, and `solved` is the ticket's number that was solved for. Any other warning than those `ofPrecision` is about the inputs. */
export function showResult(job, { doubts, solved, reworded, ofPrecision }) {
  const { result, request } = job;
  const { run, greeks = {}, exercise, used } = result;
  const isSaid = ({ code }) => code === "volatility_looks_divided_twice" && doubts.some(({ pointer }) => /volatility|factors/.test(pointer));
  const isDoubted = doubts.length > 0 || result.warnings.some(({ code }) => !ofPrecision.includes(code));
  const [scenarios, hasDates] = [result.scenarios ?? result.finished_scenarios, exercise.steps.length > 0];
  show("quote",
    headline(job, solved, isDoubted),
    doubts.map(({ message }) => warning(message)),
    result.warnings.filter((each) => !isSaid(each)).map(({ message }) => warning(reworded(message))),
    tiles("answer-tiles", answers(job)),
    !request.solve && bracketViews(result),
    tiles("greek-tiles", greekTiles(greeks, request.contract.schedule.day_count)),
    note([`${run.engine} engine, ${amount(run.training_paths)} training and ${amount(run.pricing_paths, 10)} pricing paths, ${run.seconds.toFixed(2)} s. `,
      linkTo("job", job.id, "Link to this job")]));
  showSection("used", used && usedViews(used, request.contract), result.calibration && surfaceViews(result.calibration));
  showSection("explain", result.explain && explanation(result.explain));
  showSection("store", used?.store && hasDates && storeViews(exercise, used.store));
  showSection("exercise", !used?.store && hasDates && [exerciseChart(exercise), monthViews(exercise)]);
  showSection("nomination", result.decision?.nomination && nominationViews(result.decision.nomination, Boolean(used?.store)));
  showSection("takes", result.periods?.length > 0 && periodTable(result.periods));
  showSection("cash", result.distribution && distributionViews(result.distribution));
  showSection("boundary", exercise.boundary?.some((spot) => spot !== null) && boundaryChart(exercise));
  showSection("pillars", bucketViews(result.buckets ?? {}));
  showSection("ladder", scenarios?.length > 0 && scenarioViews(scenarios, result, request.scenarios));
}
