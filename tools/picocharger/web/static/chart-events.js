// The list of the latest events, newest first. A click on one's time shows it in the chart.

import { phaseName } from "./chart-marks.js";
import { el, sentence } from "./dom.js";
import { moment } from "./format.js";

const AROUND_S = 30;

export function eventList(app, view) {
  const list = el("ol", { id: "events" });
  let newest = 0;

  function item({ t, kind, text }) {
    const onclick = () => view.show(t - AROUND_S, t + AROUND_S);
    const time = el("button", { onclick, title: "Show this in the chart" }, moment(app.state, t));
    const said = kind === "state" ? text.replace(/^\w+/, (state) => phaseName({ state })) : text;
    return el("li", { "data-kind": kind }, time, el("span", {}, sentence(said)));
  }

  // Only the new ones are added, so that the focus and the scroll stay where they are.
  app.on("events", ({ events }) => {
    for (const event of events.filter(({ number }) => number > newest)) {
      list.prepend(item(event));
      newest = event.number;
    }
    while (list.children.length > events.length) list.lastChild.remove();
  });
  return el("section", { class: "events" }, el("h3", {}, "Events"), list);
}
