// The view of a calibration: its form, its fit, and the way from there to a price.

import { hold } from "./address.js";
import { call, copyOf, Refusal } from "./api.js";
import { byId, download, note, onSubmit, show, showSection } from "./dom.js";
import { Form, spellingGroup } from "./form/form.js";
import { Runner } from "./runner.js";
import { priceOn } from "./trade.js";
import { fitViews } from "./views/fit.js";

let form, runner, presets, fitted;

function showFit(job, doubts = []) {
  fitted = job.result?.model;
  byId("fit-actions").hidden = !fitted;
  byId("fit-stale").hidden = true;
  show("fit", fitted ? fitViews(job.result, doubts, form.reworded) : note("There is no fit."));
  if (job.error?.errors) throw new Refusal({ errors: job.error.errors });
  runner.sayEnded(job);
}

async function fit(run) {
  const body = new FormData();
  body.append("texts", JSON.stringify(form.texts()));
  for (const file of byId("fit-files").files) body.append("files", await run.wait(copyOf(file)), file.name);
  const reading = await run.wait(call("POST", "page/calibration", body));
  form.showReadings(reading.options, reading);
  form.showFaults([]);
  showSection("fit-notes", reading.notes.map((each) => note(form.reworded(each))));
  if (reading.faults.length) throw new Refusal({ errors: reading.faults });
  const name = `Calibration: ${byId("fit-type").selectedOptions[0].text}`;
  const job = await run.submit("calibration", reading.request, name, ({ id }) => hold({ calibration: id }));
  showFit(job, reading.doubts.map(({ pointer, detail }) => `${form.fieldAt(pointer).label}: ${detail}.`));
  byId("fit-section").scrollIntoView({ block: "nearest" });
}

function onRefusal({ faults }) {
  if (!faults?.length) return undefined;
  const others = form.showFaults(faults.map((fault) => ({ ...fault, pointer: fault.pointer.replace(/^\/market/, "") })));
  form.focusFirstFault();
  return others.join("\n") || "Not fitted: see the marked fields";
}

export function openCalibration(id) {
  hold({ calibration: id });
  showSection("fit-notes");
  runner.start(async (run) => showFit(await run.open("calibration", id, () => {})), { leavesEarlier: true });
}

function loadPreset() {
  const texts = presets[byId("fit-preset").value] ?? { type: form.value("fit-type") };
  for (const { id, key, start = "" } of form.fields) form.set(id, texts[key] ?? start);
  byId("fit-files").value = "";
  form.showReadings({}, { doubts: [], faults: [] });
  form.showFaults([]);
  form.showWhatApplies();
}

export function acceptCalibrations(setup) {
  [form, runner, presets] = [new Form(byId("fit-fields"), [...setup.calibration_form, spellingGroup("fit-")]), new Runner("fit-", "Fitting"), setup.calibration_presets];
  show("fit-preset", new Option("An empty form", ""), Object.keys(presets).map((label) => new Option(label)));
  byId("fit-preset").addEventListener("change", loadPreset);
  byId("fit-fields").addEventListener("input", ({ target }) => {
    form.showWhatApplies();
    if (byId(`${target.id}-read`)) byId(`${target.id}-read`).textContent = "";
    byId("fit-stale").hidden = !fitted;
  });
  onSubmit("fit-form", () => runner.start(fit, { onRefusal }));
  byId("fit-price").addEventListener("click", () => priceOn(fitted));
  byId("fit-download").addEventListener("click", () => download(new Blob([`${JSON.stringify(fitted, null, 2)}\n`]), "fitted.json"));
  loadPreset();
}
