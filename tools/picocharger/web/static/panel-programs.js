// Programs: the one that the board has, and the choice of another.

import { post } from "./api.js";
import { send } from "./confirm.js";
import { el, throttled } from "./dom.js";
import { draft } from "./draft.js";
import { Editor } from "./panel-editor.js";
import { inTurn, note, onChange, outcomeNotes, waiting } from "./panel-parts.js";
import { Steps } from "./panel-steps.js";

const OWN = "own";
const REFRESH_MS = 1000; // so that a state which flutters does not keep the board busy
const CHOICES = {
  capacity: ["Capacity", "Fills the battery, and measures what it gives back."],
  storage: ["Storage", "Takes it to the voltage at which it keeps best."],
  resistance: ["Resistance", "Two short pulses from rest."],
  [OWN]: ["Your own steps", "In PyBaMM's words, with repeats."],
};

export function mount(root, app) {
  let described = null;
  let busy = false;
  let boardName = "";
  const [steps, editor] = [new Steps(), new Editor()];
  const button = (text, onclick, kind) =>
    el("button", { type: "button", class: kind, onclick }, text);

  const notice = el("div", {}, waiting("Reading the program…"));
  const title = el("h2");
  const halt = el("p", { class: "dim" });
  const said = el("div", { role: "status" });
  const name = el("input", {
    id: "battery-name",
    autocomplete: "off",
    placeholder: "none",
    oninput: enable,
  });
  const rename = button("Set name", () => act(applyName, "The battery has its new name."));
  const start = button("Start program", () => act(begin, ""), "primary");
  const remove = button("Remove", () =>
    act(() => change({ program: "default" }), "The program is removed."),
  );
  const present = el("div", {}, halt, steps.node, el("div", { class: "buttons" }, start, remove));
  const none = el("p", { class: "dim" }, "With no program, the board does an ordinary charge.");

  const choices = el("div", {
    class: "choices",
    role: "radiogroup",
    "aria-label": "Program",
    onchange: showChoice,
  });
  const preview = el("div");
  const loadSaid = el("div", { role: "status" });
  const load = button("Load", () => act(loadChosen, "Loaded. It waits for Start.", loadSaid));
  const naming = el(
    "div",
    { class: "naming" },
    el("label", { for: name.id }, "Battery's name"),
    name,
    rename,
  );
  const columns = el(
    "div",
    { class: "program-columns", hidden: true },
    el("section", {}, title, none, present, naming, said),
    el(
      "section",
      {},
      el("h2", {}, "Load a program"),
      choices,
      preview,
      editor.node,
      el("div", { class: "buttons" }, load),
      loadSaid,
    ),
  );
  root.append(notice, columns);

  const chosen = () => choices.querySelector(":checked")?.value;
  const readyMade = () => described?.ready_made.find((each) => each.name === chosen());
  const change = (changes) => send("apply", { changes });
  const applyName = () => change({ "battery.name": name.value });
  const isRenamed = () => name.value.trim() !== boardName;

  function isRunning() {
    const { step, state } = app.state.status ?? {};
    return Boolean(step) && state !== "done" && state !== "disabled";
  }

  const refresh = inTurn(async () => {
    const reply = await post("program");
    if (reply.error) return notice.replaceChildren(note("bad", reply.error));
    if (!described) offer(reply);
    described = reply;
    notice.replaceChildren(
      reply.cannot &&
        note(
          "warn",
          `This board cannot run a program with its present settings. It says: ${reply.cannot}.`,
        ),
    );
    columns.hidden = Boolean(reply.cannot);
    const words = reply.program === "steps" ? CHOICES[OWN] : CHOICES[reply.program];
    title.textContent = reply.program
      ? `On the board: ${(words?.[0] ?? reply.program).toLowerCase()}`
      : "No program";
    present.hidden = !(none.hidden = Boolean(reply.program));
    steps.list(reply.steps);
    steps.follow(app.state.status ?? {});
    showChoice();
  });

  function offer({ ready_made: ready, program, text }) {
    const own = program === "steps" ? text : "";
    const kept = draft("program", () => ({
      text: editor.text === own ? "" : editor.text,
      name: isRenamed() ? name.value : null,
    }));
    const usual = program || ready.find((each) => !each.refusal)?.name || OWN;
    const first = own || kept.text ? OWN : usual;
    editor.text = kept.text || own;
    name.value = kept.name ?? name.value;
    for (const value of [...ready.map((each) => each.name), OWN]) {
      const [label, help] = CHOICES[value] ?? [value, ""];
      const radio = el("input", {
        type: "radio",
        name: "program",
        value,
        checked: value === first,
      });
      choices.append(
        el("label", {}, radio, el("strong", {}, label), el("span", { class: "dim" }, help)),
      );
    }
  }

  function showChoice() {
    const ready = readyMade();
    editor.node.hidden = Boolean(ready);
    preview.replaceChildren(
      ready?.refusal ? note("warn", `This board cannot run it: ${ready.refusal}`) : "",
      ready?.steps.length
        ? el(
            "ol",
            { class: "preview" },
            ready.steps.map((text) => el("li", {}, text)),
          )
        : "",
    );
    enable();
  }

  function enable() {
    const off = busy || app.stale;
    rename.disabled = off || !isRenamed();
    load.disabled = off || Boolean(readyMade()?.refusal);
    remove.disabled = off;
    start.disabled = off || isRunning();
  }

  async function act(work, done, where = said) {
    busy = true;
    enable();
    for (const each of [said, loadSaid]) each.replaceChildren();
    const outcome = await work();
    busy = false;
    enable();
    if (outcome.problems) editor.mark(outcome.problems);
    else where.replaceChildren(...outcomeNotes(outcome, done));
    refresh();
  }

  async function begin() {
    const named = isRenamed() ? await applyName() : {};
    return named.error || named.cancelled ? named : send("command", { line: "start" });
  }

  function loadChosen() {
    const text = chosen() === OWN ? editor.text : chosen();
    return send("load", isRenamed() ? { steps: text, name: name.value } : { steps: text });
  }

  app.on("about", ({ about }) => {
    if (!isRenamed()) name.value = about?.name ?? "";
    boardName = about?.name ?? "";
    enable();
  });
  app.on("words", ({ words }) => {
    const text = words?.notes.find((each) => each.kind === "program")?.text ?? "";
    halt.textContent = text.replaceAll("`start`", "Start");
  });
  app.on("status", ({ status }) => root.hidden || steps.follow(status ?? {}));
  const refreshIfSeen = throttled(REFRESH_MS, () => root.hidden || app.stale || refresh());
  const moment = ({ status = {}, settings_revision: revision }) =>
    [revision, status.step, status.state, status.reason, app.stale].join();
  onChange(app, ["status", "settings_revision", "stale"], moment, () => {
    enable();
    refreshIfSeen();
  });
  root.addEventListener("shown", refresh);
}
