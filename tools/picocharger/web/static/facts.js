// The lesser readings. Each is shown only while the board gives it.

import { el, setText, throttled } from "./dom.js";
import { brief, duration, fixed, has, spaced } from "./format.js";
import { DIGITS_MS } from "./meters.js";

const number =
  (key, decimals, unit, factor = 1) =>
  (status) =>
    has(status[key]) && fixed(status[key] * factor, decimals, unit);
const timer = (key) => (status) => has(status[key]) && `${duration(status[key])} left`;

// Each is a label, a function that gives its text from the status, and perhaps a class.
const FACTS = [
  ["Program", program, "whole"],
  ["Step's target", stepTarget, "double"],
  ["Step so far", stepSoFar, "double"],
  ["Capacity found", capacity, "double"],
  ["Resistance", number("resistance_ohms", 1, "mΩ", 1000)],
  ["Supply", (status) => fixed(status.vin_v, 2, "V")],
  ["Power", (s) => has(s.vbat_v) && has(s.ibat_a) && fixed(s.vbat_v * s.ibat_a, 2, "W")],
  ["State of charge", number("soc", 0, "%", 100)],
  ["Output", output],
  ["Protector", (status) => spaced(status.protector)],
  ["Cell voltage", number("cell_v", 3, "V")],
  ["Cell current", number("cell_a", 2, "A")],
  ["VM pin", number("vm_v", 3, "V")],
  ["Precharge timer", timer("precharge_timer_s")],
  ["Charge timer", timer("timer_s")],
  ["Taper timer", timer("taper_timer_s")],
  ["Guard's time limit", timer("backstop_s")],
];

function program({ program: name, step, steps_total: total, step_text: text }) {
  if (!name) return "";
  return has(step) ? `${name}, step ${step} of ${total}${text ? `: ${text}` : ""}` : `${name}`;
}

function stepTarget({ target_a: amps, target_v: volts, target_s: seconds }) {
  const aims = [has(amps) && brief(amps, "A"), has(volts) && brief(volts, "V")];
  return [...aims, has(seconds) && duration(seconds)].filter(Boolean).join(", ");
}

function stepSoFar(status) {
  return has(status.step) && `${fixed(status.step_ah, 3, "Ah")} in ${duration(status.step_s)}`;
}

function capacity({ capacity_ah: ah, capacity_wh: wh }) {
  return has(ah) && `${fixed(ah, 3, "Ah")}, ${fixed(wh, 2, "Wh")}`;
}

function output({ output: isOn, output_a: amps, output_reason: reason }) {
  if (isOn == null) return "";
  return isOn ? `on, ${fixed(amps, 3, "A")}` : ["off", spaced(reason)].filter(Boolean).join(", ");
}

export function mount(root, app) {
  const rows = FACTS.map(([label, read, kind]) => {
    const value = el("dd");
    return { read, value, row: el("div", { class: kind }, el("dt", {}, label), value) };
  });
  root.append(...rows.map(({ row }) => row));

  function draw() {
    for (const { read, value, row } of rows) {
      setText(value, read(app.state.status) || "");
      row.hidden = !value.textContent;
    }
  }
  app.on("status", throttled(DIGITS_MS, draw));
}
