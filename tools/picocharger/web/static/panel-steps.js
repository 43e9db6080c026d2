// The program that the board has: its steps, the present one's progress, and the results.

import { el } from "./dom.js";
import { duration, fixed, has, spaced } from "./format.js";

const milliohms = (ohms) => fixed(has(ohms) ? 1000 * ohms : null, 1, "mΩ");
const USUAL_ENDS = ["voltage", "current", "time"];

export class Steps {
  #figures = Object.fromEntries(
    ["Step", "Capacity", "Energy", "Resistance"].map((label) => [label, el("dd")]),
  );
  #list = el("ol", { class: "steps", tabindex: 0, "aria-label": "Steps as they run" });
  #progress = el("progress", { "aria-label": "This step's time" });
  #soFar = el("span");
  #live = el("div", { class: "step-result" }, this.#soFar, this.#progress);
  #steps = [];
  #marked = null;

  node = el(
    "div",
    {},
    el(
      "dl",
      { class: "findings" },
      Object.entries(this.#figures).map(([label, value]) =>
        el("div", {}, el("dt", {}, label), value),
      ),
    ),
    this.#list,
  );

  /** `steps` are as they run, each with its `text` and its `result`, if it has ended. */
  list(steps) {
    this.#steps = steps;
    this.#marked = null;
    this.#list.replaceChildren(...steps.map(item));
  }

  /** This is called for every sample, so it only sets a few texts. */
  follow(status) {
    const total = this.#steps.length;
    write(this.#figures.Step, has(status.step) ? `${status.step} of ${total}` : `0 of ${total}`);
    write(this.#figures.Capacity, fixed(status.capacity_ah, 3, "Ah"));
    write(this.#figures.Energy, fixed(status.capacity_wh, 2, "Wh"));
    write(this.#figures.Resistance, milliohms(status.resistance_ohms));
    const present = status.state === "done" ? null : this.#list.children[status.step - 1];
    if (present !== this.#marked) this.#mark(present);
    if (!present) return;
    const time =
      duration(status.step_s) + (has(status.target_s) ? ` of ${duration(status.target_s)}` : "");
    const word = ["disabled", "suspended", "fault", "sleep"].includes(status.state)
      ? "Halted"
      : "Now";
    write(
      this.#soFar,
      `${word}: ${time} · ${fixed(status.step_ah, 4, "Ah")} · ${fixed(status.vbat_v, 3, "V")}`,
    );
    this.#progress.hidden = !(status.target_s > 0 && has(status.step_s));
    if (!this.#progress.hidden) this.#progress.value = status.step_s / status.target_s;
  }

  #mark(present) {
    this.#marked?.removeAttribute("aria-current");
    this.#marked = present;
    this.#live.remove();
    if (!present) return;
    present.setAttribute("aria-current", "step");
    present.append(this.#live);
    this.#list.scrollTop = present.offsetTop - this.#list.clientHeight / 2;
  }
}

function item({ text, result }, at) {
  const figures = result && [
    duration(result.duration_s),
    fixed(result.ah, 4, "Ah"),
    fixed(result.wh, 3, "Wh"),
    fixed(result.end_v, 3, "V"),
    has(result.ohms) && milliohms(result.ohms),
    !USUAL_ENDS.includes(result.end) && spaced(result.end),
  ];
  return el(
    "li",
    { class: result && "ended" },
    el("span", { class: "step-number" }, at + 1),
    el("span", { class: "step-text" }, text),
    result && el("div", { class: "step-result" }, `Took ${figures.filter(Boolean).join(" · ")}`),
  );
}

function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
