// The simulated battery's plug. It sits beside the lights, so that one can watch them answer.

import { post } from "./api.js";
import { el, setText } from "./dom.js";

export const PLUG = "cell.connected";

export function mount(root, app) {
  if (!app.state.knobs?.some(({ key }) => key === PLUG)) return;
  const label = el("span");
  const picture = el("span", { class: "socket", "aria-hidden": "true" }, el("i"));
  const refusal = el("p", { class: "error", role: "status" });

  async function toggle() {
    const { error } = await post("bench", { key: PLUG, value: !app.state.bench.values[PLUG] });
    setText(refusal, error ?? "");
  }

  root.append(el("button", { onclick: toggle }, picture, label), refusal);
  root.hidden = false;
  app.on("bench", ({ bench }) => {
    root.classList.toggle("out", !bench.values[PLUG]);
    setText(label, bench.values[PLUG] ? "Pull the battery out" : "Plug the battery in");
  });
}
