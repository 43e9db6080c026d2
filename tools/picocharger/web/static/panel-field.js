// One setting of the form: its label, its control, its help, and the board's refusal.

import { el, sentence } from "./dom.js";
import { note } from "./panel-parts.js";

const WORDS = { true: "yes", false: "no" };
const shown = (word) => WORDS[word] ?? word;

export class Field {
  #control;
  #words;
  #box = el("div", { class: "setting-box" });
  #help = el("p", { class: "setting-help" });
  #label = el("label");
  #mark = el("span", { class: "setting-mark" });
  #refusal = el("div", { role: "alert" });

  /** `onEdit` is called with the control's text whenever the user changes it. */
  constructor(key, onEdit) {
    this.key = key;
    this.id = `setting-${key}`;
    this.#label.htmlFor = this.id;
    this.#help.id = `${this.id}-help`;
    this.#refusal.id = `${this.id}-refusal`;
    this.#box.addEventListener("input", () => onEdit(this.#control.value));
    const name = el("span", { class: "setting-key" }, key.slice(key.indexOf(".") + 1));
    const head = el("div", { class: "setting-head" }, this.#label, name);
    this.node = el(
      "div",
      { class: "setting" },
      head,
      this.#box,
      this.#mark,
      this.#refusal,
      this.#help,
    );
  }

  /** `described` is the server's word on it, and `edit` is the user's text, if there is one. */
  show(described, edit) {
    const { label, help, unit, value, words } = described;
    this.value = value;
    this.#label.textContent = label;
    this.#help.replaceChildren(...sentence(help));
    const choices = words.length ? this.#choices(described) : null;
    if (this.#words !== JSON.stringify([choices, unit])) this.#build(choices, unit);
    if (!choices) this.#control.placeholder = described.default;
    if (this.#control.value !== (edit ?? value)) this.#control.value = edit ?? value;
    this.mark(edit !== undefined);
  }

  mark(edited) {
    this.node.classList.toggle("edited", edited);
    this.#mark.hidden = !edited;
    this.#mark.textContent = `Edited, not applied${this.value && ` (now ${shown(this.value)})`}`;
  }

  refuse(text) {
    this.#refusal.replaceChildren(text ? note("bad", text) : "");
    this.#control.setAttribute("aria-invalid", Boolean(text));
    if (!text) return;
    this.#control.focus({ preventScroll: true });
    this.node.scrollIntoView({ block: "center" });
  }

  #choices({ words, value, default: usual }) {
    const listed = [...new Set([...words, value])]
      .filter(Boolean)
      .map((word) => [word, shown(word)]);
    if (usual === "required") return listed;
    return [["", usual ? `default (${shown(usual)})` : "default"], ...listed];
  }

  #build(choices, unit) {
    const focused = document.activeElement === this.#control;
    const common = { id: this.id, "aria-describedby": `${this.#refusal.id} ${this.#help.id}` };
    this.#words = JSON.stringify([choices, unit]);
    this.#control = choices
      ? el(
          "select",
          common,
          choices.map(([value, text]) => el("option", { value }, text)),
        )
      : el("input", { ...common, autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
    this.#box.replaceChildren(this.#control, unit && el("span", { class: "setting-unit" }, unit));
    if (focused) this.#control.focus();
  }
}
