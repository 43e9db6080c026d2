// The four large readings, each with a bar that shows it against its target.

import { el, setText, throttled } from "./dom.js";
import { brief, duration, fixed, has } from "./format.js";

export const DIGITS_MS = 300; // digits that change faster than this cannot be read

// Each gives the `value`, two `lines` of text, and its bar's `scale` and `marks`. A bar that shows
// a flow in either direction has a `length` too.

function volts({ status, about: { targets } }) {
  const [set, top] = [status.set_v || targets.volts, targets.max_volts];
  const target = status.target_v ?? set;
  return {
    value: status.vbat_v,
    scale: [Math.min(targets.volts / 2, target * 0.9), top * 1.03],
    marks: [target],
    lines:
      status.state === "absent"
        ? ["Of the empty output, while the board looks for a battery"]
        : [aim(target, status.target_v ?? targets.volts, "V"), limit(top, "V")],
  };
}

function amps({ status, about: { targets } }) {
  const asked = Math.abs(status.target_a ?? targets.amps);
  const target = status.set_a > 0 ? status.set_a : asked;
  return {
    value: status.ibat_a,
    length: Math.abs(status.ibat_a),
    scale: [0, Math.max(asked, target) * 1.12],
    marks: [target],
    lines: [aim(target, asked, "A"), limit(targets.max_amps, "A")],
  };
}

function temperature({ status, about: { targets } }) {
  const [least, most] = [targets.min_temp_c, targets.max_temp_c];
  return {
    value: status.temp_c,
    scale: [least - 10, most + 10],
    marks: [least, most],
    lines: [
      has(least) && has(most) && `Allowed ${brief(least)} to ${brief(most, "°C")}`,
      has(status.stage_c) && `Stage ${fixed(status.stage_c, 1, "°C")}`,
    ],
  };
}

function charge({ status, about }) {
  return {
    value: status.charge_ah,
    length: Math.abs(status.charge_ah),
    scale: [0, about.capacity_ah * 1.12],
    marks: [about.capacity_ah],
    lines: [
      has(about.capacity_ah) && `Capacity ${brief(about.capacity_ah, "Ah")}`,
      has(status.charge_wh) &&
        `${fixed(status.charge_wh, 2, "Wh")} in ${duration(status.charge_s)}`,
    ],
  };
}

/** The present set point, and the settings' figure too while that is another. */
function aim(now, usual, unit) {
  if (!has(now)) return "";
  const differs = has(usual) && brief(now) !== brief(usual);
  return `Target ${differs ? `${brief(now)} of ${brief(usual, unit)}` : brief(now, unit)}`;
}

function limit(value, unit) {
  return has(value) && `Limit ${brief(value, unit)}`;
}

const METERS = [
  ["volts", "Voltage", "V", 3, volts],
  ["amps", "Current", "A", 3, amps],
  ["temperature", "Temperature", "°C", 1, temperature],
  ["charge", "Charge so far", "Ah", 3, charge],
];

export function mount(root, app) {
  const draws = METERS.map((each) => meter(root, ...each));
  const drawAll = () => draws.forEach((draw) => draw(app.state));
  app.on(["status", "about"], throttled(DIGITS_MS, drawAll));
}

function meter(root, name, label, unit, decimals, read) {
  const digits = el("span", { class: "digits" });
  const [fill, ...marks] = ["fill", "mark", "mark"].map((kind) => el("i", { class: kind }));
  const gauge = el("div", { class: "gauge", "aria-hidden": "true" }, fill, marks);
  const lines = [el("p"), el("p")];
  root.append(
    el(
      "div",
      { id: `meter-${name}`, class: `meter ${name}` },
      el("h3", {}, label, el("span", { class: "old-tag" }, "old")),
      el("p", { class: "reading" }, digits, " ", el("span", { class: "unit" }, unit)),
      gauge,
      lines,
    ),
  );
  return (state) => {
    const found = read(state);
    const [low, high] = found.scale;
    const place = (value) => Math.min(Math.max((100 * (value - low)) / (high - low), 0), 100);
    setText(digits, fixed(found.value, Math.abs(found.value) < 100 ? decimals : 1));
    gauge.hidden = !(high > low);
    fill.style.width = `${(has(found.value) && place(found.length ?? found.value)) || 0}%`;
    marks.forEach((mark, at) => {
      mark.hidden = !has(found.marks[at]);
      mark.style.left = `${place(found.marks[at]) || 0}%`;
    });
    lines.forEach((line, at) => setText(line, found.lines[at] || ""));
  };
}
