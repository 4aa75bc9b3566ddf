// Runs one piece of work at a time for a view, and keeps that view's status line, progress bar and Cancel button.

import { askForKey, call, isOpen, pathOf, ROUTES } from "./api.js";
import { byId } from "./dom.js";
import { remember } from "./recent.js";

const RETRY_MILLISECONDS = 1000;

/** Thrown to end a run that another has replaced. */
class Replaced extends Error {}

class Run {
  isCancelled = false;
  isReplaced = false;

  constructor(runner) {
    this.runner = runner;
  }

  /** Awaits `promise`, but goes no further if this run has been replaced meanwhile. */
  async wait(promise) {
    const result = await promise;
    if (this.isReplaced) throw new Replaced();
    return result;
  }

  /** Submits work, and follows it to its end. `name` is for the list of recent work. */
  async submit(kind, body, name, onUpdate, query = "") {
    const work = await call("POST", ROUTES[kind] + query, body);
    remember(kind, work.id, name);
    try {
      return await this.#follow(kind, await this.wait(work), onUpdate);
    } catch (error) {
      if (error instanceof Replaced && this.isCancelled) call("DELETE", pathOf(kind, work.id)).catch(() => {});
      throw error;
    }
  }

  /** Follows work that was submitted earlier, perhaps by someone else. Only the Cancel button cancels that. */
  async open(kind, id, onUpdate) {
    return this.#follow(kind, await this.wait(call("GET", pathOf(kind, id))), onUpdate);
  }

  async #follow(kind, work, onUpdate) {
    for (;;) {
      if (isOpen(work)) this.runner.showProgress(work);
      await this.wait(onUpdate(work));
      if (!isOpen(work)) return work;
      work = await this.#poll(pathOf(kind, work.id));
    }
  }

  /** Accepted work outlives a restart of the service, so an outage is waited out. */
  async #poll(path) {
    for (;;) {
      try {
        return await this.wait(this.isCancelled ? call("DELETE", path) : call("GET", `${path}?wait=0.2`));
      } catch (error) {
        if (error.status !== 503) throw error;
        await this.wait();
        this.runner.say("The service cannot be reached. The work is stored, and will be shown when it is back");
        await this.wait(new Promise((resume) => setTimeout(resume, RETRY_MILLISECONDS)));
      }
    }
  }
}

export class Runner {
  #run = null;

  /** `prefix` starts the ids of its elements. `verb` says what a worker is doing, such as "Pricing". */
  constructor(prefix, verb) {
    [this.status, this.progress, this.cancelButton] = ["status", "progress", "cancel"].map((name) => byId(prefix + name));
    this.verb = verb;
    this.cancelButton.addEventListener("click", () => this.cancel());
  }

  say(message, hasFailed = false) {
    this.status.textContent = message;
    this.status.classList.toggle("failed", hasFailed);
  }

  showProgress({ status, progress }) {
    this.progress.value = progress;
    this.say(status === "queued" ? "Waiting for a worker" : `${this.verb}, ${Math.round(100 * progress)} %`);
  }

  sayEnded({ status, error }) {
    this.say({ succeeded: "Done", cancelled: "Cancelled" }[status] ?? error?.message ?? "Failed", status === "failed");
  }

  cancel() {
    if (this.#run) this.#run.isCancelled = true;
  }

  /**
   * Calls `action` with a `Run`. Work that an earlier run submitted is cancelled, since nobody would see it, unless
   * `leavesEarlier`. `onRefusal` may return what to say of an error.
   */
  async start(action, { onRefusal = () => {}, leavesEarlier = false } = {}) {
    if (this.#run) Object.assign(this.#run, { isReplaced: true, isCancelled: this.#run.isCancelled || !leavesEarlier });
    const run = (this.#run = new Run(this));
    byId("api-key-error").textContent = "";
    this.progress.value = 0;
    this.progress.hidden = this.cancelButton.disabled = false;
    this.say("");
    try {
      await action(run);
    } catch (error) {
      if (run.isReplaced) return;
      if (error.status === 401) askForKey();
      this.say(error.status === 401 ? "The service needs an API key" : (onRefusal(error) ?? error.message), true);
      if (!error.faults) throw error; // a bug in the page, which the browser should report
    } finally {
      if (!run.isReplaced) {
        if (document.activeElement === this.cancelButton) this.cancelButton.previousElementSibling.focus();
        this.progress.hidden = this.cancelButton.disabled = true;
        this.#run = null;
      }
    }
  }
}
