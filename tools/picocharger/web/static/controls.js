// Start, Stop and Clear, and what came of them. None is ever disabled: the board decides.

import { post } from "./api.js";
import { el, sentence } from "./dom.js";

const SETTLE_MS = 1500; // for the board to act on `start` and to say so
const SLOW_MS = 2000;
const HALTED = ["sleep", "disabled", "absent", "suspended", "fault", "done"];

export function mount(root, app) {
  const answer = el("div", { id: "answer", role: "status" });
  let latest = 0; // the number of the last press, whose answer alone is shown
  let hindered = false; // the answer says that `start` was not enough

  function say(text, kind) {
    hindered = kind === "hindered";
    const dismiss = el("button", { "aria-label": "Dismiss", onclick: () => say("") }, "×");
    const said = el("p", { class: kind }, sentence(text));
    answer.replaceChildren(...(text ? [said, dismiss] : []));
  }

  const isHalted = () => HALTED.includes(app.state.status?.state);

  function checkStart() {
    if (app.stale || !isHalted()) return;
    const { words, status } = app.state;
    const why = status.reason ? `${words.title} (\`${status.reason}\`)` : words.title;
    say(`Start was taken, but nothing is charging yet: ${why}.`, "hindered");
  }

  async function send(label) {
    const press = ++latest;
    say("");
    const slow = () => press === latest && say(`${label} has had no answer yet.`, "error");
    const waiting = setTimeout(slow, SLOW_MS);
    const answered = await post("command", { line: label.toLowerCase() });
    const error = answered.error ?? answered.reply.error; // the server's refusal, or the board's
    clearTimeout(waiting);
    if (press === latest) say("");
    // A Stop that failed is always told, whatever has been pressed since.
    if (error && (press === latest || label === "Stop")) say(`${label} failed: ${error}`, "error");
    if (!error && label === "Start") setTimeout(() => press === latest && checkStart(), SETTLE_MS);
  }

  const button = (label, kind, title) =>
    el("button", { class: kind, title, onclick: () => send(label) }, label);
  root.append(
    button("Start", "primary", "Allow charging, or begin the program"),
    button("Stop", "danger", "Stop charging until Start or a reset"),
    button("Clear", null, "Release a latched fault or a timeout"),
    answer,
  );
  app.on("words", () => hindered && !isHalted() && say(""));
}
