// How a mouse, a finger and the keys move the chart's view and its cursor.

import { el } from "./dom.js";

const DRAG_PX = 6; // anything less is a click or a tap
const CURSOR_STEP = 0.02;

export const HELP = matchMedia("(pointer: coarse)").matches
  ? "Tap to read a point. Drag to zoom in, and then drag to pan."
  : "Drag or press + and − to zoom. Shift-drag or ← and → pan. " +
    "Shift with an arrow reads points. Home shows all, and End follows.";

/** `point(share)` puts the cursor at a share of the width, or takes it away with null. */
export function listen(surface, view, point) {
  const selection = el("div", { class: "selection", hidden: true });
  surface.append(selection);
  let drag = null;
  let cursor = null;

  const clamp = (share) => Math.min(Math.max(share, 0), 1);
  const moveCursor = (share) => point((cursor = share === null ? null : clamp(share)));
  function shareOf(event) {
    const { left, width } = surface.getBoundingClientRect();
    return (event.clientX - left) / width;
  }

  surface.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    const pans = event.shiftKey || (event.pointerType === "touch" && !view.isWhole);
    drag = { pans, range: view.range, start: shareOf(event), moved: false };
    surface.setPointerCapture(event.pointerId);
    moveCursor(drag.start);
  });

  surface.addEventListener("pointermove", (event) => {
    if (!event.isPrimary) return;
    const share = shareOf(event);
    moveCursor(share);
    if (!drag) return;
    drag.moved ||= Math.abs(share - drag.start) * surface.clientWidth > DRAG_PX;
    if (!drag.moved) return;
    const [from, to] = drag.range;
    if (drag.pans) {
      const by = (drag.start - share) * (to - from);
      return view.show(from + by, to + by);
    }
    const [left, right] = [Math.min(cursor, drag.start), Math.max(cursor, drag.start)];
    drag.chosen = [left, right].map((edge) => from + edge * (to - from));
    selection.hidden = false;
    selection.style.left = `${100 * left}%`;
    selection.style.width = `${100 * (right - left)}%`;
  });

  function endDrag() {
    drag = null;
    selection.hidden = true;
  }
  surface.addEventListener("pointerup", () => {
    if (drag?.chosen) view.show(...drag.chosen);
    endDrag();
  });
  surface.addEventListener("pointercancel", () => {
    endDrag();
    moveCursor(null);
  });
  // A finger's cursor stays, so that it can be read once the finger is out of the way.
  surface.addEventListener(
    "pointerleave",
    (event) => event.pointerType === "touch" || moveCursor(null),
  );
  surface.addEventListener("blur", () => moveCursor(null));
  surface.addEventListener("dblclick", () => view.whole());

  surface.addEventListener("keydown", (event) => {
    const sideways = (sign) => () =>
      event.shiftKey ? moveCursor((cursor ?? 1) + sign * CURSOR_STEP) : view.pan(sign / 4);
    const action = {
      ArrowLeft: sideways(-1),
      ArrowRight: sideways(1),
      "+": () => view.zoom(2),
      "=": () => view.zoom(2),
      "-": () => view.zoom(1 / 2),
      Home: () => view.whole(),
      End: () => view.follow(),
      Escape: () => moveCursor(null),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
