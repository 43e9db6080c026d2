// The chart's lines. Each reading has a lane of its own with its name, so none is told by colour.

import { el, setText } from "./dom.js";
import { day, duration, fixed } from "./format.js";

// `least` is the smallest span of a lane's axis, so that noise is not blown up to fill it. A lane
// with a `steady` series draws that over its own, which is then pale.
const LANES = [
  { key: "vbat_v", name: "volts", label: "Voltage", unit: "V", decimals: 3, least: 0.05 },
  {
    key: "ibat_a",
    steady: "steady_a",
    name: "amps",
    label: "Current",
    unit: "A",
    decimals: 3,
    least: 0.1,
  },
  { key: "temp_c", name: "temperature", label: "Temperature", unit: "°C", decimals: 1, least: 4 },
  { key: "vin_v", name: "supply", label: "Supply", unit: "V", decimals: 2, least: 1 },
];
const AXIS_PX = 46; // chart.css has it too
const LABEL_PX = 64; // the widest of the times
const FONT = "11px system-ui, sans-serif";
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const STEPS_S = [
  ...[1, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364].map((count) => count * DAY),
];

export class Lanes {
  #lanes;
  #axis = el("div", { class: "times", "aria-hidden": "true" });
  #range = [0, 1];
  #ticks = [];

  constructor(root) {
    this.#lanes = LANES.map((lane) => {
      const [value, box] = [el("span", { class: "value" }), el("div", { class: "plot" })];
      const pale = el("span", { class: "pale-key", hidden: true }, "brief dips or spikes");
      const heading = el("p", {}, el("b", {}, lane.label), " ", value, pale);
      root.append(el("div", { class: `lane ${lane.name}` }, heading, box));
      return { ...lane, value, pale, box, plot: new uPlot(this.#options(lane, box), [], box) };
    });
    root.append(this.#axis);
  }

  draw(data, range, state) {
    const [from, to] = (this.#range = range);
    const ticks = timeTicks(range, this.#axis.clientWidth, state);
    this.#ticks = ticks.map(({ t }) => t);
    const last = to - (LABEL_PX / 2 / this.#axis.clientWidth) * (to - from); // or it would stick out
    const labels = ticks
      .filter(({ t }) => t <= last)
      .map(({ t, text }) => {
        const label = el("span", {}, text);
        label.style.left = `${(100 * (t - from)) / (to - from)}%`;
        return label;
      });
    this.#axis.replaceChildren(...labels);
    for (const { key, steady, least, pale, box, plot } of this.#lanes) {
      const size = { width: box.clientWidth, height: box.clientHeight };
      if (size.width !== plot.width || size.height !== plot.height) plot.setSize(size);
      const [every, bold] = [data[key], data[steady ?? key]];
      plot.setData([data.t, every, bold]);
      pale.hidden = !every.some((value, at) => Math.abs(value - bold[at]) > least / 2);
    }
  }

  /** Writes the readings of one point beside the lanes' names, or their units alone if `at` is null. */
  read(data, at) {
    for (const { key, steady, value, decimals, unit } of this.#lanes) {
      setText(value, at === null ? unit : fixed(data[steady ?? key][at], decimals, unit));
    }
  }

  #options(lane, box) {
    // The colours are looked up at each drawing, so that they follow the theme.
    const colour = (name) => () => getComputedStyle(box).getPropertyValue(name);
    const grid = { stroke: colour("--line"), width: 1 };
    const ticks = { show: false };
    const line = { stroke: colour("--series"), width: 1.75, pxAlign: 0, points: { show: false } };
    const labels = (plot, splits, axis, space, step) =>
      splits.map((value) => fixed(value, (String(step).split(".")[1] ?? "").length));
    return {
      width: 100,
      height: 50,
      padding: [6, 0, 6, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => this.#range },
        y: { range: (plot, low, high) => roomy(low, high, lane.least) },
      },
      axes: [
        { size: 0, grid, ticks, splits: () => this.#ticks, values: () => [] },
        {
          size: AXIS_PX,
          space: 15,
          font: FONT,
          stroke: colour("--dim"),
          grid,
          ticks,
          values: labels,
        },
      ],
      series: [{}, { ...line, show: Boolean(lane.steady), width: 1, alpha: 0.3 }, line],
    };
  }
}

function roomy(low, high, least) {
  const margin = Math.max((high - low) * 0.06, (least - (high - low)) / 2);
  return low === null ? [0, least] : [low - margin, high + margin];
}

/** Round times: of the local clock for a real board, and since the beginning for a simulated one. */
function timeTicks([from, to], widthPx, { simulated, began_unix: began }) {
  const step =
    STEPS_S.find((each) => (each / (to - from)) * widthPx >= 1.2 * LABEL_PX) ?? STEPS_S.at(-1);
  const local = (t) => began + t - 60 * new Date((began + t) * 1000).getTimezoneOffset();
  const shift = simulated ? 0 : local(from) - from;
  const ticks = [];
  for (let round = Math.ceil((from + shift) / step) * step; round <= to + shift; round += step) {
    const t = round - shift;
    let text = simulated ? duration(t) : new Date((began + t) * 1000).toLocaleTimeString("en-GB");
    if (step >= MINUTE && (!simulated || step >= HOUR)) text = text.slice(0, -":00".length);
    if (round % DAY === 0 && !simulated) text = day(began + t + HOUR); // summer time may have ended
    if (simulated && step >= HOUR) text = text.replace(/\s0:00$/, "").replace(":00", "\u00a0h");
    ticks.push({ t, text });
  }
  return ticks;
}
