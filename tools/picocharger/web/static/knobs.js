// One control for each kind of knob that bench.py describes.
//
// Each takes the knob and `send(value)`, and gives its `node` and `show(value)`.

import { el } from "./dom.js";

const UNITS = { C: "°C", "W/m2": "W/m²", "": "%" }; // a plain fraction is shown as a percentage

function number({ key, label, unit, least, most }, send) {
  const factor = unit ? 1 : 100;
  const [min, max] = [least * factor, most * factor];
  const step = 10 ** Math.floor(Math.log10((max - min) / 100));
  const id = `knob-${key}`;
  const slider = el("input", { type: "range", min, max, step, "aria-label": label });
  const field = el("input", { id, type: "number", step: "any" });
  let dragging = false;
  let typing = false;

  slider.addEventListener("pointerdown", () => (dragging = true));
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (dragging = false));
  slider.addEventListener("input", () => {
    field.value = slider.value;
    send(slider.valueAsNumber / factor);
  });
  field.addEventListener("input", () => (typing = true));
  field.addEventListener("blur", () => (typing = false));
  field.addEventListener("change", () => {
    typing = false;
    if (field.value) send(field.valueAsNumber / factor);
  });

  const shownUnit = el("span", { class: "dim" }, UNITS[unit] ?? unit);
  return {
    node: el(
      "div",
      { class: "knob number" },
      el("label", { for: id }, label),
      field,
      shownUnit,
      slider,
    ),
    show(value) {
      if (dragging || typing) return;
      const text = String(Number((value * factor).toFixed(unit ? 3 : 0)));
      if (field.value !== text) field.value = text;
      slider.value = text;
    },
  };
}

function word({ label, words }, send) {
  const options = words.map((each) => el("option", { value: each }, each.replaceAll("_", " ")));
  const select = el("select", { "aria-label": label, onchange: () => send(select.value) }, options);
  return {
    node: el("label", { class: "knob" }, label, select),
    show(value) {
      if (select.value !== value) select.value = value;
    },
  };
}

function flag({ label }, send) {
  const box = el("input", { type: "checkbox", onchange: () => send(box.checked) });
  return {
    node: el("label", { class: "knob" }, label, box),
    show: (value) => (box.checked = value),
  };
}

function once({ label }, send) {
  return { node: el("button", { class: "once", onclick: () => send(true) }, label), show() {} };
}

export const KINDS = { number, word, flag, once };
