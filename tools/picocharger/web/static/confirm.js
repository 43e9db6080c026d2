// Asks before a change. The server decides what needs a question, and holds the change back.

import { post } from "./api.js";
import { el, sentence } from "./dom.js";

/** A number stays on one line with its unit. */
const unbroken = (text) => text.replace(/(\d) (?!to )/g, "$1\u00a0");

/** Resolves to true only for the button `yes`. Enter and Escape both cancel. */
export function ask(title, sentences, yes, advice = "") {
  const dialog = el(
    "dialog",
    { class: "question", role: "alertdialog", "aria-label": title },
    el("h2", {}, title),
    el(
      "ul",
      {},
      sentences.map((text) => el("li", {}, sentence(unbroken(text)))),
    ),
    advice && el("p", { class: "dim" }, advice),
    el(
      "div",
      { class: "buttons" },
      el("button", { class: "primary", autofocus: true, onclick: () => dialog.close() }, "Cancel"),
      el("button", { onclick: () => dialog.close("yes") }, yes),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** As `post`, with any question asked. Gives `cancelled`, and has any refusal as `error`. */
export async function send(name, body = {}) {
  let outcome = await post(name, body);
  while (outcome.confirm) {
    const confirmed = outcome.confirm;
    const advice = "Go on only if the battery's datasheet allows it. Nothing has been changed yet.";
    if (!(await ask("Raise or loosen these limits?", confirmed, "Go on", advice)))
      return { cancelled: true };
    outcome = await post(name, { ...body, confirmed });
  }
  const error = outcome.error ?? outcome.reply?.error;
  return error === undefined ? outcome : { ...outcome, error: String(error) };
}
