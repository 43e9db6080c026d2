// What lies behind the chart's lines: a band for each phase, and a mark for each event.

import { el } from "./dom.js";
import { spaced } from "./format.js";

// Each state's name on its band, a shorter one for a narrow band, and its tint.
const PHASES = {
  precharge: ["Precharge", "Pre", "gentle"],
  short: ["Dead battery", "Dead", "gentle"],
  cc: ["Constant current", "CC", "cc"],
  cv: ["Constant voltage", "CV", "cv"],
  discharge: ["Discharge", "Dis", "discharge"],
  done: ["Done", "Done", "done"],
  float: ["Float", "Float", "done"],
  suspended: ["Paused", "Paused", "paused"],
  fault: ["Fault", "Fault", "fault"],
  lost: ["No contact", "Lost", "lost"],
  absent: ["No battery", "None"],
  disabled: ["Off", "Off"],
  sleep: ["Asleep", "Sleep"],
  detect: ["Detecting", "Det"],
  rest: ["Rest", "Rest"],
};
const LETTER_PX = 7;

const describe = (state) => (Object.hasOwn(PHASES, state) ? PHASES[state] : [state, state]);

export function phaseName({ state, reason }) {
  return describe(state)[0] + (reason ? `: ${spaced(reason)}` : "");
}

export function drawMarks(root, { phases, events }, [from, to]) {
  const share = (t) => Math.min(Math.max((t - from) / (to - from), 0), 1);
  const widthPx = root.clientWidth;
  const bands = phases.map((phase) => {
    const [name, short, tint = "idle"] = describe(phase.state);
    const width = share(phase.until) - share(phase.t);
    const fits = (text) => text.length * LETTER_PX + 8 <= width * widthPx;
    const label = el("span", {}, [phaseName(phase), name, short].find(fits));
    const band = el("div", { class: `band ${tint}` }, label);
    band.style.left = `${100 * share(phase.t)}%`;
    band.style.width = `${100 * width}%`;
    return band;
  });
  const marks = events
    .filter(({ t }) => from <= t && t <= to)
    .map(({ t }) => {
      const mark = el("div", { class: "event-mark" });
      mark.style.left = `${100 * share(t)}%`;
      return mark;
    });
  root.replaceChildren(...bands, ...marks);
}
