// Greeks and their buckets. The service gives them per 1.00 and per year, and a desk reads them per point and per day.

import { folded, note, table, tile } from "../dom.js";
import { plusOrMinus, rounded, withError, years } from "../figures.js";
import { barChart } from "./charts.js";

const perPoint = (name) => ({ name, divisor: 100, unit: "per point", asGiven: "per 1.00" });
const GREEKS = {
  delta: { name: "Delta" },
  index_delta: { name: "Index delta" },
  gamma: { name: "Gamma" },
  cash_delta: { name: "Cash delta", divisor: 100, unit: "per 1 % move", asGiven: "in money" },
  cash_gamma: { name: "Cash gamma", divisor: 100, unit: "per 1 % move", asGiven: "in money" },
  vega: perPoint("Vega"),
  rho: perPoint("Rho"),
  theta: { name: "Theta", divisor: 365, unit: "per day", asGiven: "per year" },
  vanna: perPoint("Vanna"),
  volga: { name: "Volga", divisor: 10_000, unit: "per point²", asGiven: "per 1.00²" },
  dividend_rho: perPoint("Dividend rho"),
  index_vega: perPoint("Index vega"),
  correlation: { ...perPoint("Correlation"), unit: "per 0.01" },
  factor_vega: perPoint("Factor vega"),
};
const THETAS = { "ACT/360": { divisor: 360 }, "BUS/252": { divisor: 252, unit: "per business day" } };

/** How to show a Greek such as `vega` or `index_delta.gasoil`. Factors are numbered from 1, as in their table. */
export function greekOf(key, dayCount) {
  const [kind, of] = key.split(".");
  const greek = { divisor: 1, ...(GREEKS[kind] ?? { name: kind }), ...(kind === "theta" && THETAS[dayCount]) };
  const name = of ? `${greek.name} (${kind === "factor_vega" ? Number(of) + 1 : of})` : greek.name;
  return { ...greek, name, heading: greek.unit ? `${name}, ${greek.unit}` : name };
}

const place = (key) => Object.keys(GREEKS).indexOf(key.split(".")[0]);
export const inOrder = (keys) => [...new Set(keys)].sort((one, other) => place(one) - place(other));

export function greekTiles(greeks, dayCount) {
  return inOrder(Object.keys(greeks)).map((key) => {
    const [{ heading, divisor, asGiven }, { value, std_error: error }] = [greekOf(key, dayCount), greeks[key]];
    return tile(heading, rounded(value / divisor, error / divisor), plusOrMinus(error / divisor), asGiven && `${rounded(value, error)} ${asGiven}`);
  });
}

const HEDGES = { hedge: "Quantity to sell", hedge_std_error: "Its standard error", forward_hedge: "Or, in forwards" };

export function bucketViews(buckets) {
  return Object.entries(buckets).map(([key, pillars]) => {
    const { name, heading, divisor } = greekOf(key);
    const names = pillars.map(({ delivery, date, time }) => delivery ?? date ?? years(time));
    const hedges = Object.keys(HEDGES).filter((each) => pillars.some((pillar) => each in pillar));
    const title = hedges.length ? `${name} by pillar, as the quantity to sell` : `${heading}, by pillar`;
    const heights = pillars.map(({ hedge, value }) => hedge ?? value / divisor);
    const rows = pillars.map((pillar, n) => [
      names[n],
      ...hedges.map((each) => (each in pillar ? rounded(pillar[each], pillar.hedge_std_error ?? pillar.std_error) : "–")),
      withError(pillar.value / divisor, pillar.std_error / divisor),
    ]);
    return [
      pillars.length > 1 ? barChart(title, names, heights) : note(`${title}: ${rows[0][1]}`),
      folded("Figures", table(["Pillar", ...hedges.map((each) => HEDGES[each]), `Part of ${heading.toLowerCase()}`], rows)),
    ];
  });
}
