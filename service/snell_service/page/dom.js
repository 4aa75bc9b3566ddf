// Elements are built from nodes and text, never from markup, so nothing a user typed can run.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export const byId = (id) => document.getElementById(id);
export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces what an element holds. `children` may be nested, and those that are false or absent are skipped. */
export const show = (id, ...children) => byId(id).replaceChildren(...present(children));

/** The same, for the body of a section, which is hidden if that leaves it empty. */
export function showSection(id, ...children) {
  show(id, children);
  byId(`${id}-section`).hidden = !byId(id).hasChildNodes();
}

export const note = (words, style = "") => html("p", { class: `note ${style}` }, words);
export const warning = (words) => note(words, "warning");
export const remark = (words, style = "") => html("span", { class: `remark ${style}` }, words);
export const tiles = (id, ...children) => html("dl", { class: "tiles", id }, children);
export const tile = (name, text, ...details) =>
  html("div", {}, html("dt", {}, name), html("dd", {}, text, present(details).map((detail) => html("small", {}, detail))));
export const folded = (title, ...children) => html("details", {}, html("summary", {}, title), children);

export function table(headings, rows) {
  const head = html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)));
  const body = rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

export function button(words, onClick, attributes = {}) {
  const made = html("button", { type: "button", ...attributes }, words);
  made.addEventListener("click", onClick);
  return made;
}

export function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

export function download(blob, name) {
  const url = URL.createObjectURL(blob);
  html("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
