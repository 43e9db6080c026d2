// The settings as a form. An edit stays here until it is applied, whatever the board does meanwhile.

import { post } from "./api.js";
import { send } from "./confirm.js";
import { el } from "./dom.js";
import { draft } from "./draft.js";
import { Field } from "./panel-field.js";
import { inTurn, isUnsaved, note, onChange, outcomeNotes, waiting } from "./panel-parts.js";

export function mount(root, app) {
  const kept = draft("settings", () => Object.fromEntries(edits));
  const edits = new Map(Object.entries(kept)); // the user's text, by key
  let fields = new Map();
  let layout = null;
  let busy = false;

  const notice = el("div", {}, waiting("Reading the settings…"));
  const groups = el("div", { class: "setting-groups" });
  const signs = el("div", { class: "setting-signs", role: "status" });
  const said = el("div", { class: "setting-said", role: "status" });
  const applyButton = el("button", { class: "primary" }, "Apply");
  const revertButton = el("button", { type: "button", onclick: revert }, "Revert");
  const saveButton = el("button", { type: "button", onclick: save }, "Save");
  const buttons = el("div", { class: "buttons" }, applyButton, revertButton, saveButton);
  const bar = el("div", { class: "setting-bar", hidden: true }, said, signs, buttons);
  root.append(notice, el("form", { onsubmit: apply }, groups, bar));

  const refresh = inTurn(async () => {
    const chosen = () => [edits.get("chip"), edits.get("protector")].join();
    const before = chosen();
    const form = await post("form", { changes: Object.fromEntries(edits) });
    if (form.error) return notice.replaceChildren(note("bad", form.error));
    notice.replaceChildren(form.notice && note("warn", form.notice));
    if (chosen() === before) draw(form.groups); // or else the next reply has the right parts
  });

  function draw(described) {
    const all = described.flatMap((group) => group.fields);
    const make = (key) => new Field(key, (text) => edit(key, text));
    fields = new Map(all.map(({ key }) => [key, fields.get(key) ?? make(key)]));
    for (const key of edits.keys()) if (all.length && !fields.has(key)) edits.delete(key);
    for (const each of all) fields.get(each.key).show(each, edits.get(each.key));
    if (layout !== (layout = [...fields.keys()].join())) {
      const focused = document.activeElement;
      groups.replaceChildren(...described.map(group));
      if (groups.contains(focused)) focused.focus({ preventScroll: true });
    }
    bar.hidden = !all.length;
    showSigns();
  }

  function group({ title, fields: members }) {
    const nodes = members.map(({ key }) => fields.get(key).node);
    return el("fieldset", {}, el("legend", {}, title), el("div", { class: "setting-grid" }, nodes));
  }

  function edit(key, text) {
    const field = fields.get(key);
    if (text === field.value) edits.delete(key);
    else edits.set(key, text);
    field.mark(edits.has(key));
    field.refuse("");
    said.replaceChildren();
    showSigns();
    refresh();
  }

  function showSigns() {
    const unsaved = isUnsaved(app.state);
    const sign = (kind, text, more) => el("p", { class: kind }, el("strong", {}, text), " ", more);
    signs.replaceChildren(
      edits.size ? sign("edited", `${edits.size} edited, not applied.`, "") : "",
      unsaved
        ? sign(
            "unsaved",
            "Applied, not saved.",
            "A reset undoes it. Saving pauses the charge for a moment.",
          )
        : "",
      edits.size || unsaved ? "" : sign("saved", "", "The board has these settings stored."),
    );
    applyButton.disabled = busy || app.stale || !edits.size;
    revertButton.disabled = busy || !edits.size;
    saveButton.disabled = busy || app.stale || !unsaved;
  }

  async function request(name, body) {
    busy = true;
    showSigns();
    for (const field of fields.values()) field.refuse("");
    const outcome = await send(name, body);
    busy = false;
    showSigns();
    return outcome;
  }

  async function apply(event) {
    event.preventDefault();
    const changes = Object.fromEntries(edits);
    const outcome = await request("apply", { changes });
    const blamed = outcome.error && blame(outcome.error);
    if (blamed) blamed.refuse(outcome.error);
    const brief = blamed && { error: "Nothing was changed. The reason is beside its field." };
    said.replaceChildren(...outcomeNotes(brief || outcome, ""));
    if (outcome.error || outcome.cancelled) return;
    for (const [key, text] of Object.entries(changes))
      if (edits.get(key) === text) edits.delete(key);
    refresh();
  }

  /** A refusal may name several keys. An edited one is the likeliest cause, and then the first. */
  function blame(error) {
    const named = [...error.matchAll(/^\w+(?![\w.])|\w+\.\w+/g)].map(([key]) => key);
    const key = named.find((each) => edits.has(each)) ?? named.find((each) => fields.has(each));
    return fields.get(key);
  }

  function revert() {
    edits.clear();
    for (const field of fields.values()) field.refuse("");
    said.replaceChildren();
    refresh();
  }

  async function save() {
    said.replaceChildren(...outcomeNotes(await request("command", { line: "save" }), "Saved."));
  }

  const refreshIfSeen = () => root.hidden || app.stale || refresh();
  root.addEventListener("shown", refresh);
  app.on(["settings_revision", "stale"], refreshIfSeen);
  onChange(app, ["status", "stale"], (state) => `${isUnsaved(state)} ${app.stale}`, showSigns);
}
