// The board's two lights. They follow every sample, unless that would be a harsh flicker.

import { el, setText } from "./dom.js";
import { brief } from "./format.js";

const calm = matchMedia("(prefers-reduced-motion: reduce)");

export function mount(root, app) {
  for (const [name, label] of [
    ["red", "Red"],
    ["green", "Green"],
  ]) {
    const [lamp, small] = [0, 1].map(() => el("span", { class: `lamp ${name}` }));
    const text = el("span", { class: "doing" });
    root.append(el("div", { id: `light-${name}` }, lamp, el("b", {}, label), " ", text));
    document.getElementById("small-lights").append(small);

    app.on(["status", "lights", "fast", "stale"], ({ status, lights, fast }) => {
      const { blinking, hz } = lights[name] ?? {};
      const now = status[name] ? "on" : "off";
      let look = blinking && (fast || calm.matches) ? "blinking" : now;
      if (app.stale) look = "old";
      if (lamp.dataset.look !== look) lamp.dataset.look = small.dataset.look = look;
      setText(text, app.stale ? "not known" : blinking ? blinks(hz, fast) : now);
    });
  }
}

function blinks(hz, fast) {
  if (fast) return "blinking in simulated time";
  if (!hz) return "blinking";
  if (hz >= 1.75) return `blinking, ${Math.round(hz)} a second`;
  const period = Math.round(10 / hz) / 10;
  return period === 1 ? "blinking, once a second" : `blinking, every ${brief(period, "s")}`;
}
