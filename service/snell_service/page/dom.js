// Elements are built from nodes and text, never from markup, so nothing a user typed can run.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const byId = (id) => document.getElementById(id);
export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (words, style = "") => html("p", { class: `note ${style}` }, words);

export function table(headings, rows) {
  const head = html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)));
  const body = rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

/** Rounds a value to the second significant digit of its standard error. */
export function rounded(value, error) {
  if (!(error >= 1e-8)) return String(Number(value.toPrecision(Math.abs(value) < 1e-6 ? 2 : 8)));
  const digits = Math.max(1 - Math.floor(Math.log10(error)), 0);
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export const percent = (fraction) => `${Number((100 * fraction).toPrecision(2))} %`;

/** The ± to show beside a price. Results stored by older releases have no `uncertainty`, so it is worked out for them. */
export const uncertainty = ({ uncertainty: stated, price, std_error: error, lower, upper }) =>
  stated ?? error + Math.max(upper.value - price, price - lower.value, 0);
