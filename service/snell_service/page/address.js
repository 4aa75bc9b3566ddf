// The address holds the ticket and the ids of the work on show, so that a reload loses nothing and a link can be sent on.

import { byId, html } from "./dom.js";

const VIEWS = ["trade", "book", "calibration", "recent"];
const held = { view: "trade", job: null, sweep: null, engines: null, batch: null, calibration: null, ticket: "" };

const addressOf = ({ ticket, ...rest }) => [new URLSearchParams(Object.entries(rest).filter(([, each]) => each)), ticket].join("&");

/** `changes` has any of the names in `held`. The API key is never one of them. */
export function hold(changes) {
  Object.assign(held, changes);
  history.replaceState(null, "", `#${addressOf(held)}`);
}

/** Leaves the address as it stands in the browser's history, so that Back brings back a ticket that is about to be replaced. */
export const keepForBack = () => history.pushState(null, "", location.href);

/** A link to the ticket and its results, without any book or calibration. */
export const ticketLink = () => new URL(`#${addressOf({ ...held, view: "trade", batch: null, calibration: null })}`, location).href;
export const linkTo = (kind, id, words) => html("a", { href: `#${new URLSearchParams({ [kind]: id })}` }, words);

export function showView(view) {
  for (const each of VIEWS) {
    byId(`${each}-view`).hidden = each !== view;
    byId(`${each}-tab`).setAttribute("aria-current", each === view);
  }
  hold({ view });
  byId(`${view}-view`).dispatchEvent(new Event("shown"));
}

/** The view that a link names, or else that of its work. */
export function viewIn(link) {
  if (VIEWS.includes(link.get("view"))) return link.get("view");
  return link.has("batch") ? "book" : link.has("calibration") ? "calibration" : "trade";
}

export function acceptTabs() {
  for (const view of VIEWS) byId(`${view}-tab`).addEventListener("click", () => showView(view));
}
