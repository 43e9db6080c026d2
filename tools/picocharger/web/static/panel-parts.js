// What the panels have in common.

import { el, sentence } from "./dom.js";

const SIGNS = { bad: "✕", warn: "!", good: "✓", info: "i" };

/** A message, whose tone shows in its sign as well as in its colour. */
export function note(tone, text) {
  const sign = el("span", { class: "note-sign", "aria-hidden": "true" }, SIGNS[tone]);
  return el("p", { class: `panel-note ${tone}` }, sign, el("span", {}, sentence(String(text))));
}

/** The notes on what `send` gave: its refusal, or else `done` and the board's warnings. */
export function outcomeNotes(outcome, done) {
  if (outcome.cancelled) return [note("info", "Nothing was changed.")];
  if (outcome.error) return [note("bad", outcome.error)];
  const warnings = [outcome.reply?.warnings ?? []].flat().map((text) => note("warn", text));
  return done ? [note("good", done), ...warnings] : warnings;
}

export function waiting(text) {
  return el("p", { class: "panel-waiting" }, text);
}

/** A table that scrolls sideways by itself if it has to. A cell is a string or a node. */
export function table(label, { headings, numeric, rows }) {
  const cell = (tag) => (content, at) => el(tag, { class: numeric[at] && "numeric" }, content);
  return el(
    "div",
    { class: "panel-table", role: "region", "aria-label": label, tabindex: 0 },
    el(
      "table",
      {},
      el("thead", {}, el("tr", {}, headings.map(cell("th")))),
      el(
        "tbody",
        {},
        rows.map((row) => el("tr", {}, row.map(cell("td")))),
      ),
    ),
  );
}

/** Calls `listener` at once, and whenever `pick(state)` gives another text. */
export function onChange(app, keys, pick, listener) {
  let last;
  app.on(keys, (state) => {
    const picked = pick(state);
    if (picked === last) return;
    last = picked;
    listener(state);
  });
}

/** Wraps `work` so that one runs at a time. Calls that come meanwhile make it run once more. */
export function inTurn(work) {
  let running = null;
  let again = false;
  async function run() {
    try {
      do {
        again = false;
        await work();
      } while (again);
    } finally {
      running = null;
    }
  }
  return () => {
    again = true;
    return (running ??= run());
  };
}

export function isUnsaved(state) {
  return Boolean(state.status?.unsaved?.includes?.("settings"));
}
