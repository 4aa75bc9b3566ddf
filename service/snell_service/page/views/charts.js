// Charts, drawn at their container's real width so that text stays legible on any screen.

import { html, svg } from "../dom.js";

const scale = ([low, high], [from, to]) => (x) => from + ((x - low) / (high - low || 1)) * (to - from);
const short = (x) => Number(x.toPrecision(10)).toLocaleString("en-US", { maximumSignificantDigits: 7 });
const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);

function padded(values, share) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = (high - low) * share || Math.abs(high) * 1e-3 || 1;
  return [low - room, high + room];
}

function ticks([low, high], most, least = 0) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((multiple) => multiple * power >= rough) * power, least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function responsive(label, height, draw) {
  const frame = html("div");
  const redraw = (width) => frame.replaceChildren(svg("svg", { height, role: "img", "aria-label": label }, draw(width)));
  let drawn = 0;
  frame.style.height = `${height}px`;
  new ResizeObserver(([{ contentRect }]) => contentRect.width && contentRect.width !== drawn && redraw((drawn = contentRect.width))).observe(frame);
  return frame;
}

function plot(label, { xRange, yRange, xTitle, xText = short, yText = short, leastStep = 0 }, marks) {
  const height = 190;
  return responsive(label, height, (width) => {
    const rules = ticks(yRange, 5);
    const left = 14 + 7 * Math.max(...rules.map((tick) => yText(tick).length));
    const [x, y] = [scale(xRange, [left, width - 30]), scale(yRange, [height - 38, 14])];
    return [
      ...rules.flatMap((tick) => [
        svg("line", { class: "rule", x1: left, x2: width - 30, y1: y(tick), y2: y(tick) }),
        text(left - 8, y(tick) + 4, "end", yText(tick)),
      ]),
      ...ticks(xRange, width / 110, leastStep).map((tick) => text(x(tick), height - 22, "middle", xText(tick))),
      text((left + width - 30) / 2, height - 4, "middle", xTitle),
      ...marks(x, y),
    ];
  });
}

/** One bar for each result: the interval is pale, the gap between the bounds solid, the price a line. */
export function brackets(rows) {
  const range = padded(rows.flatMap(({ result }) => [result.interval.low, result.interval.high]), 0.12);
  const height = 30 * rows.length + 30;
  return responsive("The bounds and their interval", height, (width) => {
    const x = scale(range, [rows[0].name ? 100 : 22, width - 22]);
    const bar = (style, from, to, y, thick) =>
      svg("rect", { class: style, x: x(from), width: Math.max(x(to) - x(from), 1.5), y: y - thick / 2, height: thick, rx: 2 });
    return [
      ...ticks(range, width / 120).flatMap((tick) => [
        svg("line", { class: "rule", x1: x(tick), x2: x(tick), y1: 6, y2: height - 20 }),
        text(x(tick), height - 6, "middle", short(tick)),
      ]),
      ...rows.flatMap(({ name, result: { interval, lower, upper, price } }, n) => [
        name && text(0, 30 * n + 27, "start", name),
        bar("band", interval.low, interval.high, 30 * n + 23, 16),
        bar("solid", lower.value, upper.value, 30 * n + 23, 16),
        svg("line", { class: "marker", x1: x(price), x2: x(price), y1: 30 * n + 11, y2: 30 * n + 35 }),
      ]),
    ];
  });
}

const dayOf = (date) => Date.parse(date) / 864e5;
const dateOf = (day) => new Date(day * 864e5).toISOString().slice(0, 10);

export function exerciseChart({ steps, dates, probability, expected_volume: volume }) {
  const heights = volume ?? probability.map((chance) => 100 * chance);
  const places = dates?.map(dayOf) ?? steps;
  const xText = dates ? dateOf : short;
  const yText = volume ? short : (share) => `${short(share)} %`;
  const axes = {
    xRange: [places[0] - 1, places.at(-1) + 1],
    yRange: [0, Math.max(...heights) * 1.05 || 1],
    xTitle: `${volume ? "Expected volume" : "Chance of exercise"} by ${dates ? "date" : "step"}`,
    leastStep: 1,
    xText,
    yText,
  };
  return plot(axes.xTitle, axes, (x, y) => {
    const width = Math.min(Math.max((x(1) - x(0)) * 0.75, 1), 40);
    return places.map((place, n) =>
      svg("rect", { class: "solid", x: x(place) - width / 2, width, y: y(heights[n]), height: y(0) - y(heights[n]) },
        svg("title", {}, `${xText(place)}: ${yText(Number(heights[n].toPrecision(3)))}`)));
  });
}

/** What a store holds after each date's flow: on average, and under the intrinsic plan. */
export function inventoryChart({ steps, dates, expected_inventory: expected, intrinsic_inventory: intrinsic = [] }, today) {
  const places = dates?.map(dayOf) ?? steps;
  const xTitle = `Inventory by ${dates ? "date" : "step"}: expected (solid)${intrinsic.length ? " and intrinsic (dashed)" : ""}`;
  const axes = { xRange: [places[0] - 1, places.at(-1)], yRange: [0, Math.max(today, ...expected, ...intrinsic) * 1.05 || 1], xTitle, leastStep: 1, ...(dates && { xText: dateOf }) };
  return plot(xTitle, axes, (x, y) => {
    const line = (style, held) =>
      svg("polyline", { class: style, points: [today, ...held].map((each, n) => `${x(n ? places[n - 1] : places[0] - 1)},${y(each)}`).join(" ") });
    return [intrinsic.length > 0 && line("trace dashed", intrinsic), line("trace", expected)];
  });
}

export function boundaryChart({ times, dates, boundary }) {
  const places = dates?.map(dayOf) ?? times;
  const points = places.map((place, n) => [place, boundary[n]]).filter(([, spot]) => spot !== null);
  const xTitle = `Spot at which to exercise, by ${dates ? "date" : "years"}`;
  const axes = { xRange: padded(places, 0.02), yRange: padded(points.map(([, spot]) => spot), 0.08), xTitle, ...(dates && { xText: dateOf, leastStep: 1 }) };
  return plot(xTitle, axes, (x, y) => [
    points.length === places.length && svg("polyline", { class: "trace", points: points.map(([place, spot]) => `${x(place)},${y(spot)}`).join(" ") }),
    ...points.map(([place, spot]) => svg("circle", { class: "solid", cx: x(place), cy: y(spot), r: 2 }, svg("title", {}, `${(axes.xText ?? short)(place)}: ${short(spot)}`))),
  ]);
}

/** One bar for each name, up or down from zero. */
export function barChart(xTitle, names, heights) {
  const xText = (place) => (names[place] ?? "").slice(0, 16);
  const axes = { xRange: [-0.6, names.length - 0.4], yRange: padded([0, ...heights], 0.04), xTitle, xText, leastStep: 1 };
  return plot(xTitle, axes, (x, y) => {
    const width = Math.min((x(1) - x(0)) * 0.7, 60);
    return heights.map((height, n) =>
      svg("rect", { class: "solid", x: x(n) - width / 2, width, y: y(Math.max(height, 0)), height: Math.abs(y(0) - y(height)) },
        svg("title", {}, `${names[n]}: ${short(Number(height.toPrecision(4)))}`)));
  });
}

export function sweepChart(points, places, xTitle) {
  const yRange = padded(points.flatMap(({ result }) => [result.interval.low, result.interval.high]), 0.08);
  const leastStep = places.every(Number.isInteger) ? 1 : 0;
  return plot(`Price against ${xTitle}`, { xRange: padded(places, 0.02), yRange, xTitle, leastStep }, (x, y) => {
    const line = (height) => points.map(({ place, result }) => `${x(place)},${y(height(result))}`);
    const band = [...line((result) => result.interval.high), ...line((result) => result.interval.low).reverse()];
    return [
      svg("polygon", { class: "band", points: band.join(" ") }),
      svg("polyline", { class: "trace", points: line((result) => result.price).join(" ") }),
      ...points.map(({ place, result }) =>
        svg("circle", { class: "solid", cx: x(place), cy: y(result.price), r: 3 }, svg("title", {}, `${place}: ${short(result.price)}`))),
    ];
  });
}

/** A fitted model's volatilities against the quotes: by strike, or for a commodity by time. */
export function fitChart(title, quotes) {
  const places = quotes.map(({ strike, time }) => strike ?? time);
  const xTitle = quotes[0].strike ? "Strike" : `Years to ${quotes[0].kind === "option" ? "expiry" : "delivery"}`;
  const yRange = padded(quotes.flatMap(({ quote, model, bid = quote, ask = quote }) => [model, bid, ask].map((each) => 100 * each)), 0.08);
  return plot(`${title}: the model against the quotes`, { xRange: padded(places, 0.04), yRange, xTitle, yText: (each) => `${short(each)} %` }, (x, y) => [
    quotes.map(({ bid, ask }, n) => bid && ask && svg("line", { class: "spread", x1: x(places[n]), x2: x(places[n]), y1: y(100 * bid), y2: y(100 * ask) })),
    svg("polyline", { class: "trace", points: quotes.map(({ model }, n) => `${x(places[n])},${y(100 * model)}`).join(" ") }),
    quotes.map(({ quote, model, delivery }, n) =>
      svg("circle", { class: "quote", cx: x(places[n]), cy: y(100 * quote), r: quotes.length < 50 ? 3 : 1.2 },
        svg("title", {}, `${delivery ?? short(places[n])}: quoted ${(100 * quote).toFixed(2)} %, model ${(100 * model).toFixed(2)} %`))),
  ]);
}
