// The simulated bench: the speed of time, the knobs, and a meter that tells the truth.

import { post } from "./api.js";
import { el, sentence, setText, throttled } from "./dom.js";
import { brief, duration, fixed } from "./format.js";
import { KINDS } from "./knobs.js";
import { DIGITS_MS } from "./meters.js";
import { PLUG } from "./plug.js";

const SPEEDS = [1, 10, 60, 600, 3600];
const GROUPS = { supply: "Supply", sun: "Sun", battery: "Battery", load: "Load" };
const ECHO_MS = 400; // for the feed to bring back a value that has been sent

export function mount(root, app) {
  const { knobs } = app.state;
  if (!knobs) return;
  const offered = knobs.filter(({ key }) => key !== PLUG);
  const controls = (group) =>
    offered.filter((knob) => knob.group === group).map((knob) => control(knob, app));
  const groups = Object.entries(GROUPS)
    .filter(([group]) => offered.some((knob) => knob.group === group))
    .map(([group, name]) => el("fieldset", {}, el("legend", {}, name), controls(group)));
  root.append(
    el("h2", {}, "Bench"),
    time(app),
    ...groups,
    faults(controls("faults"), app),
    meter(app),
  );
  root.hidden = false;
}

/** Sends one value at a time, and skips to the newest, so that a drag does not pile requests up. */
class Sender {
  refusal = el("p", { class: "error", role: "status" });
  #key;
  #next;
  #sending = false;
  #sentMs = -Infinity;

  constructor(key) {
    this.#key = key;
  }

  /** While this is so, the feed's value may be older than the one on the screen. */
  get isAhead() {
    return this.#sending || performance.now() - this.#sentMs < ECHO_MS;
  }

  async send(value) {
    this.#next = value;
    if (this.#sending) return;
    this.#sending = true;
    while (this.#next !== undefined) {
      const body = { key: this.#key, value: this.#next };
      this.#next = undefined;
      const { error } = await post("bench", body);
      this.refusal.replaceChildren(...(error ? sentence(error) : []));
    }
    this.#sending = false;
    this.#sentMs = performance.now();
  }
}

function control(knob, app) {
  const sender = new Sender(knob.key);
  const { node, show } = KINDS[knob.kind](knob, (value) => sender.send(value));
  // The time is followed too, so that a value which was refused goes back on a quiet bench.
  app.on(["bench", "now_s"], ({ bench }) => sender.isAhead || show(bench.values[knob.key]));
  return [node, sender.refusal];
}

function time(app) {
  const sender = new Sender("speed");
  const buttons = SPEEDS.map((speed) =>
    el("button", { onclick: () => sender.send(speed) }, `${speed}×`),
  );
  const [elapsed, pace] = [el("span", { class: "elapsed" }), el("p", { id: "pace", class: "dim" })];
  const showTime = () => setText(elapsed, duration(app.state.now_s));
  app.on("now_s", throttled(DIGITS_MS, showTime));
  app.on("bench", ({ bench }) => {
    buttons.forEach((button, at) =>
      button.setAttribute("aria-pressed", SPEEDS[at] === bench.speed),
    );
    setText(pace, paceInWords(bench));
  });
  const legend = el("legend", {}, "Speed of time ", elapsed);
  return el("fieldset", {}, legend, el("div", { class: "joined" }, buttons), pace, sender.refusal);
}

function paceInWords({ speed, reached_speed: reached }) {
  if (reached < 0.8 * speed) {
    return `This computer reaches only ${brief(Number(reached.toPrecision(2)))}×.`;
  }
  return speed > 1 ? `At ${brief(speed)}×, the lights blink in simulated time.` : "In real time.";
}

/** They are folded away, so their heading counts those that are set. */
function faults(controls, app) {
  const count = el("span", { class: "error" });
  app.on("bench", ({ bench }) => setText(count, bench.faults ? `${bench.faults} set` : ""));
  return el("details", {}, el("summary", {}, "Faults ", count), controls);
}

function meter(app) {
  const readings = [
    ["Supply", "vin_v", "V"],
    ["Battery", "vbat_v", "V"],
    ["Current", "ibat_a", "A"],
  ];
  const rows = readings.map(([label, key, unit]) => {
    const value = el("dd");
    app.on("bench", ({ bench }) => setText(value, fixed(bench.meter[key], 4, unit)));
    return el("div", {}, el("dt", {}, label), value);
  });
  return el("section", { id: "true-meter" }, el("h3", {}, "True meter"), el("dl", {}, rows));
}
