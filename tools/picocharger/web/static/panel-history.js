// The history, by day and by battery. Reading it holds up the board's telemetry, so it is not polled.

import { post } from "./api.js";
import { el } from "./dom.js";
import { brief, clock } from "./format.js";
import { note, table, waiting } from "./panel-parts.js";

const FINDINGS = { Ah: "Capacity, Ah", Wh: "Energy, Wh", mΩ: "Resistance, mΩ" };

export function mount(root, app) {
  let found = null;
  const radio = (value, text, checked) =>
    el("label", {}, el("input", { type: "radio", name: "history", value, checked }), text);
  const views = el(
    "div",
    { class: "history-views", role: "radiogroup", "aria-label": "History", onchange: draw },
    radio("days", "By day", true),
    radio("batteries", "By battery", false),
  );
  const again = el("button", { onclick: read }, "Read again");
  const download = el("button", { disabled: true, onclick: save }, "Download CSV");
  const said = el("div", { role: "status" });
  const body = el("div", { class: "history" });
  root.append(
    el("div", { class: "panel-tools" }, views, el("div", { class: "buttons" }, again, download)),
    said,
    body,
  );

  async function read() {
    again.disabled = true;
    said.replaceChildren(
      waiting("Reading the history. That can take a minute, with no live readings meanwhile."),
    );
    const reply = await post("history");
    again.disabled = download.disabled = false;
    if (reply.error) {
      download.disabled = !found;
      return said.replaceChildren(note("bad", reply.error));
    }
    found = reply;
    said.replaceChildren(
      el("p", { class: "dim" }, `As read at ${clock(Date.now() / 1000)}. ${found.notice}`),
      ...found.warnings.map((text) => note("warn", text)),
    );
    draw();
  }

  function draw() {
    if (!found) return;
    const parts =
      views.querySelector(":checked").value === "days" ? days(found) : found.batteries.map(battery);
    body.replaceChildren(
      ...(parts.length ? parts : [el("p", { class: "panel-empty" }, "Nothing is recorded yet.")]),
    );
  }

  function save() {
    const href = URL.createObjectURL(new Blob([found.csv], { type: "text/csv" }));
    el("a", {
      href,
      download: app.state.simulated ? "simulated-history.csv" : "history.csv",
    }).click();
    URL.revokeObjectURL(href);
  }

  read();
}

function days({ bars, days: rows }) {
  return bars.length ? [picture(bars), table("Days", rows)] : [];
}

/** A bar for each day's energy. It hangs under the line if more left the battery than went in. */
function picture(bars) {
  const energies = bars.map((bar) => bar.wh);
  const [top, bottom] = [Math.max(0, ...energies), Math.min(0, ...energies)];
  const percent = (wh) => `${(100 * wh) / (top - bottom || 1)}%`;
  const columns = bars.map(({ label, wh, faults }) => {
    const bar = el("span", { class: faults && "faults" });
    Object.assign(bar.style, {
      height: percent(Math.abs(wh)),
      bottom: percent(Math.min(wh, 0) - bottom),
    });
    return el("div", { title: `${label}: ${brief(wh, "Wh")}` }, bar);
  });
  const zero = el("hr");
  zero.style.bottom = percent(-bottom);
  const ends = new Set([bars[0].label, bars.at(-1).label]);
  const striped = bars.some((bar) => bar.faults) ? " A striped day had a fault." : "";
  const range = `${bottom ? `from ${brief(bottom, "Wh")} ` : "up "}to ${brief(top, "Wh")}`;
  return el(
    "figure",
    { class: "days" },
    el(
      "figcaption",
      {},
      el("strong", {}, "Energy into the battery each day"),
      `, ${range}.${striped}`,
    ),
    el(
      "div",
      { class: "days-plot", "aria-hidden": "true" },
      el("div", { class: "days-bars" }, zero, columns),
      el(
        "div",
        { class: "days-ends" },
        [...ends].map((label) => el("span", {}, label)),
      ),
    ),
  );
}

function battery({ name, charges, tests }, at) {
  const count = (number, word) => number > 0 && `${number} ${word}${number > 1 ? "s" : ""}`;
  const counts = [count(charges.rows.length, "charge"), count(tests.length, "test")].filter(
    Boolean,
  );
  return el(
    "details",
    { class: "battery-record", open: at === 0 },
    el(
      "summary",
      {},
      el("strong", {}, name || "No name"),
      " ",
      el("span", { class: "dim" }, counts.join(", ")),
    ),
    tests.flatMap(test),
    charges.rows.length > 0 && [el("h3", {}, "Charges"), table("Charges", charges)],
  );
}

function test({ number, program, summary, steps }) {
  const figures = summary.headings.map((heading, at) =>
    el("div", {}, el("dt", {}, FINDINGS[heading] ?? heading), el("dd", {}, summary.rows[0][at])),
  );
  return [
    el("h3", {}, `Test ${number}: ${program === "steps" ? "your own steps" : program}`),
    el("dl", { class: "findings small" }, figures),
    table(`Steps of test ${number}`, steps),
  ];
}
