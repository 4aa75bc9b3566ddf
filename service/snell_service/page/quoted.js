// What a result says of the market's quotes: the forward curves that were built, and how a surface was fitted.

import { html, note, percent, table } from "./dom.js";

const number = (value) => String(Number(value.toPrecision(7)));
const points = (volatility) => `${(100 * volatility).toFixed(2)} %`;
const folded = (title, headings, rows) => html("details", {}, html("summary", {}, title), table(headings, rows));

/** A table for each forward curve that was built from quotes. */
export function builtCurves({ forwards, index_forwards: ofIndex, indices }) {
  const others = indices ? Object.entries(indices).map(([name, index]) => [`The curve of ${name}`, index.forwards]) : [["The index's curve", ofIndex]];
  return [["The forward curve", forwards], ...others].filter(([, each]) => each?.curve).flatMap(([name, { curve, reconciled }]) => [
    folded(`${name}, as built from its quotes`, ["Delivery", "Price", "Implied by"], curve.map((piece) => [piece.delivery, number(piece.price), piece.implied_by ?? "–"])),
    ...(reconciled ? [note(`Within a tick, shorter quotes were followed: ${reconciled.map(({ delivery, quoted, price }) => `${delivery} is ${number(price)}, not ${quoted}`).join("; ")}.`)] : []),
  ]);
}

export function surfaceViews({ quotes, max_error: error, moved_count: count, moved = [], unused }) {
  const sentences = [
    `The model reprices ${quotes} quotes to within ${percent(error)} of volatility.`,
    count > 0 && `The fit moved ${count} of them.`,
    unused > 0 && `Quotes that gave no volatility, and were left out: ${unused}.`,
  ];
  const rows = moved.map(({ date, time, strike, quoted, fitted }) => [date ?? `${Number(time.toPrecision(3))} y`, number(strike), points(quoted), points(fitted)]);
  return [note(sentences.filter(Boolean).join(" ")), ...(rows.length ? [folded("The quotes that were moved", ["Expiry", "Strike", "Quoted", "Fitted"], rows)] : [])];
}
