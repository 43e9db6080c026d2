// The editor of a program's steps, with each fault marked at its line.

import { el } from "./dom.js";
import { note } from "./panel-parts.js";

const EXAMPLE = `Repeat 2 times
  Charge at C/2 until 4.1 V
  Hold at 4.1 V until C/20
  Rest for 10 minutes
  Discharge at 0.5 A until 3 V
End`;

export class Editor {
  #gutter = el("div", { class: "editor-gutter", "aria-hidden": "true" });
  #problems = el("div", { id: "steps-problems", role: "alert" });
  #area = el("textarea", {
    id: "steps",
    wrap: "off",
    spellcheck: "false",
    autocapitalize: "off",
    placeholder: EXAMPLE,
    "aria-describedby": "steps-problems steps-help",
    oninput: () => this.mark([]),
    onscroll: () => (this.#gutter.scrollTop = this.#area.scrollTop),
  });

  node = el(
    "div",
    {},
    el("label", { for: "steps", class: "unseen" }, "Steps"),
    el("div", { class: "editor" }, this.#gutter, this.#area),
    this.#problems,
    el(
      "p",
      { id: "steps-help", class: "setting-help" },
      "A step on each line, in PyBaMM's words: Charge, Discharge, Hold or Rest. Each ends with ",
      "“until” or “for”. The steps between “Repeat 3 times” and “End” run that often.",
    ),
  );

  get text() {
    return this.#area.value;
  }

  set text(text) {
    this.#area.value = text;
    this.mark([]);
  }

  /** Each problem has a `line`, counted from 1, and a `text`. */
  mark(problems) {
    const lines = (this.text || EXAMPLE).split("\n");
    const wrong = new Set(problems.map((problem) => problem.line));
    const number = (at) =>
      el("div", { class: wrong.has(at) && "wrong" }, wrong.has(at) && "✕ ", at);
    this.#gutter.replaceChildren(...lines.map((_, at) => number(at + 1)));
    this.#area.rows = Math.min(Math.max(lines.length + 1, 6), 20);
    this.#area.setAttribute("aria-invalid", wrong.size > 0);
    const notes = problems.map(({ line, text }) => note("bad", `Line ${line}: ${text}`));
    this.#problems.replaceChildren(...notes);
    if (!problems.length) return;
    const start = lines.slice(0, problems[0].line - 1).join("\n").length + (problems[0].line > 1);
    this.#area.focus();
    this.#area.setSelectionRange(start, start + (lines[problems[0].line - 1]?.length ?? 0));
  }
}
