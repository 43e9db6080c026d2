// One line to the board's console, and the replies so far.

import { send } from "./confirm.js";
import { el } from "./dom.js";

const MOST_ENTRIES = 100;
const MOST_CHARS = 20000; // of one reply

export function mount(root) {
  const past = []; // the lines that have been sent, oldest first
  let at = 0; // the place in those, where their length stands for the line being typed
  let typed = "";

  const hint = el(
    "p",
    { class: "dim" },
    "Type help for the commands. The arrow keys bring back earlier lines.",
  );
  const log = el(
    "div",
    { class: "console-log", role: "log", "aria-label": "Replies", tabindex: 0 },
    hint,
  );
  const input = el("input", {
    "aria-label": "Command",
    placeholder: "status",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    onkeydown: recall,
  });
  root.append(
    log,
    el(
      "form",
      { class: "console-line", onsubmit: run },
      input,
      el("button", { class: "primary" }, "Send"),
    ),
  );

  function recall(event) {
    const next = at + { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!(next >= 0 && next <= past.length)) return;
    event.preventDefault();
    if (at === past.length) typed = input.value;
    at = next;
    input.value = past[at] ?? typed;
  }

  async function run(event) {
    event.preventDefault();
    const line = input.value.trim();
    if (!line) return;
    if (line !== past.at(-1)) past.push(line);
    past.splice(0, past.length - MOST_ENTRIES);
    at = past.length;
    input.value = "";
    const answer = el("pre", { class: "dim" }, "…");
    const entry = el("div", {}, el("pre", { class: "console-sent" }, line), answer);
    log.append(entry);
    while (log.children.length > MOST_ENTRIES) log.firstChild.remove();
    log.scrollTop = log.scrollHeight;

    const { cancelled, error, reply } = await send("command", { line });
    const text = cancelled ? "Not sent." : error ? `Refused: ${error}` : inWords(reply);
    answer.className = error ? "error" : "";
    answer.textContent =
      text.length > MOST_CHARS ? `${text.slice(0, MOST_CHARS)}\n(The rest is left out.)` : text;
    if (entry === log.lastChild) log.scrollTop = entry.offsetTop; // a long reply is read from its top
  }
}

function inWords({ ok, ...members }) {
  return lines(members, "").join("\n") || "ok";
}

/** A line for each member, with those of an inner table indented under its name. */
function lines(table, indent) {
  return Object.entries(table).flatMap(([key, value]) => {
    const name = `${indent}${Array.isArray(table) ? Number(key) + 1 : key}:`;
    if (!isTable(value)) return `${name} ${value === "" ? '""' : value}`;
    const inner = Object.values(value);
    if (!inner.length) return `${name} none`;
    if (Array.isArray(value) && !inner.some(isTable)) return `${name} ${inner.join(", ")}`;
    return [name, ...lines(value, `${indent}  `)];
  });
}

function isTable(value) {
  return value !== null && typeof value === "object";
}
