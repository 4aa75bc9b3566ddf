// Starts the four views, and opens what the address names.

import { acceptTabs, showView, viewIn } from "./address.js";
import { acceptBooks, openBook } from "./book.js";
import { acceptCalibrations, openCalibration } from "./calibration.js";
import { byId } from "./dom.js";
import { acceptRecent } from "./recent.js";
import { acceptTrades, openTrade } from "./trade.js";

const setup = await (await fetch("page/setup.json")).json();

const linkInAddress = () => new URLSearchParams(location.hash.slice(1));
const firstLink = linkInAddress(); // the first ticket is about to take its place

function openLink(link) {
  showView(viewIn(link));
  openTrade(link);
  if (link.get("batch")) openBook(link.get("batch"));
  if (link.get("calibration")) openCalibration(link.get("calibration"));
}

byId("key-field").hidden = !setup.needs_key;
byId("api-key").value = sessionStorage.getItem("snell-key") ?? "";
byId("api-key").addEventListener("input", () => sessionStorage.setItem("snell-key", byId("api-key").value));
byId("key-field").addEventListener("submit", (event) => {
  event.preventDefault();
  byId("api-key-error").textContent = "";
  openLink(linkInAddress()); // its work could not be fetched without the key
});
acceptTabs();
acceptTrades(setup);
acceptBooks();
acceptCalibrations(setup);
acceptRecent();
addEventListener("hashchange", ({ newURL }) => openLink(new URLSearchParams(new URL(newURL).hash.slice(1))));
openLink(firstLink);
