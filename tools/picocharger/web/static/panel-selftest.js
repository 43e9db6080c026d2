// The board's self-test, and the result of each check.

import { send } from "./confirm.js";
import { el, sentence } from "./dom.js";
import { brief, has } from "./format.js";
import { note, waiting } from "./panel-parts.js";

const RESULTS = { pass: "✓ Pass", fail: "✕ Fail", skipped: "– Skipped" };

export function mount(root, app) {
  let busy = false;
  const button = el("button", { class: "primary", onclick: run }, "Run the self-test");
  const said = el("div", { role: "status" });
  const list = el("ul", { class: "checks" });
  root.append(
    note(
      "warn",
      "The self-test needs an empty output, so take the battery off first. It leaves the charger stopped.",
    ),
    el(
      "p",
      { class: "dim" },
      "It checks the board's sensors, switches and safety parts in a few seconds, and ends at the first that fails.",
    ),
    el("div", { class: "buttons" }, button),
    said,
    list,
  );

  const enable = () => (button.disabled = busy || app.stale);
  app.on("stale", enable);

  async function run() {
    busy = true;
    enable();
    list.replaceChildren();
    said.replaceChildren(waiting("Testing…"));
    const { error, passed, verdict, checks } = await send("selftest");
    busy = false;
    enable();
    if (error) return said.replaceChildren(note("bad", error));
    said.replaceChildren(
      note(passed ? "good" : "bad", `${verdict} The charger stays stopped until Start.`),
    );
    list.replaceChildren(...checks.map(item));
  }
}

function item({ name, title, result, value, min, max, unit, advice }) {
  const allowed = has(min) && has(max) && min < max && `allowed ${brief(min)} to ${brief(max)}`;
  return el(
    "li",
    { class: result },
    el("strong", { class: "check-result" }, RESULTS[result]),
    el("span", {}, title, " ", el("span", { class: "setting-key" }, name)),
    has(value) &&
      Boolean(unit || allowed) && // the others are only yes or no
      el(
        "span",
        { class: "check-value" },
        brief(value, unit),
        " ",
        el("span", { class: "dim" }, allowed),
      ),
    advice &&
      el("span", { class: "check-advice" }, sentence(advice[0].toUpperCase() + advice.slice(1))),
  );
}
