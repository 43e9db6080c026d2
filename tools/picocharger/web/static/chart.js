// The chart of the session. It fetches only the window that it shows, at the screen's resolution.

import { url } from "./api.js";
import { eventList } from "./chart-events.js";
import { HELP, listen } from "./chart-gestures.js";
import { Lanes } from "./chart-lanes.js";
import { drawMarks, phaseName } from "./chart-marks.js";
import { View } from "./chart-view.js";
import { el, setText, throttled } from "./dom.js";
import { moment } from "./format.js";

const FOLLOW_MS = 500;
const MOST_BEHIND_S = 5;
const PATIENCE_MS = 10_000;
const NEAR_PX = 8; // the cursor names an event that is this close

export function mount(root, app) {
  new Chart(root, app);
}

class Chart {
  #root;
  #app;
  #view;
  #lanes;
  #buttons;
  #data = null;
  #range = [0, 1]; // as it was last drawn
  #share = null; // where the cursor is
  #fetching = false;
  #wanted = false; // the data are not those of the view
  #marks = el("div", { class: "marks", "aria-hidden": "true" });
  #cursor = el("div", { class: "cursor", hidden: true });
  #readout = el("p", { id: "readout" });
  #surface = el("div", {
    id: "surface",
    tabindex: 0,
    role: "application",
    "aria-label": "Chart",
    "aria-describedby": "chart-help",
  });

  constructor(root, app) {
    [this.#root, this.#app] = [root, app];
    const refresh = () => this.#refresh();
    this.#view = new View(() => app.state.now_s, refresh);
    const stage = el("div", { id: "chart" }, this.#marks);
    const help = el("p", { id: "chart-help", class: "dim" }, HELP);
    root.append(this.#toolbar(), this.#readout, stage, help, eventList(app, this.#view));
    this.#lanes = new Lanes(stage);
    this.#surface.append(this.#cursor);
    stage.append(this.#surface);
    listen(this.#surface, this.#view, (share) => {
      this.#share = share;
      if (this.#data) this.#read();
    });

    const keepUp = () => (this.#isBehind || this.#wanted) && this.#fetch();
    app.on(["now_s", "stale"], throttled(FOLLOW_MS, keepUp));
    new ResizeObserver(refresh).observe(stage); // which also sees the tab being shown
    document.addEventListener("visibilitychange", refresh);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refresh);
  }

  #toolbar() {
    const view = this.#view;
    const sign = (text, name, onclick) =>
      el("button", { class: "sign", "aria-label": name, title: name, onclick }, text);
    this.#buttons = {
      whole: el("button", { onclick: () => view.whole() }, "All"),
      follow: el("button", { onclick: () => view.follow() }, "Follow"),
    };
    const moves = [
      sign("←", "Earlier", () => view.pan(-1 / 2)),
      sign("−", "Zoom out", () => view.zoom(1 / 2)),
      sign("+", "Zoom in", () => view.zoom(2)),
      sign("→", "Later", () => view.pan(1 / 2)),
    ];
    return el(
      "div",
      { class: "chart-tools" },
      el("div", { class: "joined" }, Object.values(this.#buttons)),
      el("div", { class: "joined" }, moves),
      el("a", { href: url("log"), download: true }, "Download the log"),
    );
  }

  get #isSeen() {
    return !document.hidden && !this.#root.hidden;
  }

  /** A long view gains a pixel only now and then, so it is fetched less often. */
  get #isBehind() {
    const [from, to] = this.#range;
    const halfPixel = (to - from) / this.#surface.clientWidth / 2;
    return this.#view.range[1] - to > Math.min(halfPixel, MOST_BEHIND_S);
  }

  /** The points at hand move at once, and better ones follow. */
  #refresh() {
    if (!this.#isSeen) return;
    if (this.#data) this.#draw(this.#view.range);
    this.#fetch();
  }

  /** One request at a time. One that fails is made again when the server is next heard. */
  async #fetch() {
    this.#wanted = true;
    if (this.#fetching || !this.#isSeen || this.#app.state.server !== "up") return;
    [this.#fetching, this.#wanted] = [true, false];
    const [from, to] = this.#view.range;
    const query = { from, to, columns: this.#surface.clientWidth };
    const data = await fetch(url("chart", query), { signal: AbortSignal.timeout(PATIENCE_MS) })
      .then((reply) => (reply.ok ? reply.json() : null))
      .catch(() => null);
    this.#fetching = false;
    if (!data) return void (this.#wanted = true);
    this.#data = data;
    if (this.#isSeen) this.#draw(this.#wanted ? this.#view.range : [from, to]);
    if (this.#wanted) this.#fetch();
  }

  #draw(range) {
    this.#range = range;
    this.#lanes.draw(this.#data, range, this.#app.state);
    drawMarks(this.#marks, this.#data, range);
    this.#buttons.whole.setAttribute("aria-pressed", this.#view.isWhole);
    this.#buttons.follow.setAttribute("aria-pressed", this.#view.isFollowing);
    this.#read();
  }

  /** Tells of the point under the cursor, or of the whole view if there is no cursor. */
  #read() {
    const [[from, to], data, state] = [this.#range, this.#data, this.#app.state];
    const time = from + (this.#share ?? 1) * (to - from);
    const phase = data.phases.findLast(({ t }) => t <= time);
    const isRead = this.#share !== null && phase?.state !== "lost";
    this.#lanes.read(data, isRead ? nearest(data.t, time) : null);
    this.#cursor.hidden = this.#share === null;
    this.#cursor.style.left = `${100 * this.#share}%`;
    this.#readout.setAttribute("aria-live", this.#share === null ? "off" : "polite");
    if (this.#share === null) {
      return setText(this.#readout, `${moment(state, from)} to ${moment(state, to)}`);
    }
    const event =
      data.events[
        nearest(
          data.events.map(({ t }) => t),
          time,
        )
      ];
    const isNear = Math.abs(event?.t - time) <= (NEAR_PX * (to - from)) / this.#surface.clientWidth;
    const more = event?.count > 1 ? ` (and ${event.count - 1} more)` : "";
    const parts = [moment(state, time), phase && phaseName(phase), isNear && event.text + more];
    setText(this.#readout, parts.filter(Boolean).join(" · "));
  }
}

/** The index of the time that is closest, among times in order. */
function nearest(times, time) {
  const after = times.findIndex((each) => each >= time);
  if (after < 0) return times.length - 1;
  return time - times[after - 1] < times[after] - time ? after - 1 : after;
}
