// Asks before a change. The server decides what needs a question, and holds the change back.

import { post } from "./api.js";
import { el, sentence } from "./dom.js";

const DATASHEET = "Go on only if the battery's datasheet allows it.";

/** A number stays on one line with its unit. */
const unbroken = (text) => text.replace(/(\d) (?!to )/g, "$1\u00a0");

/** Resolves to true only for the button `yes`. Enter and Escape both cancel.
 *
 * A modal dialog would put Stop out of reach, so this one shuts off only the page's main part. */
function ask(title, sentences, yes, advice) {
  const [main, opener] = [document.querySelector("main"), document.activeElement];
  const dialog = el(
    "dialog",
    { class: "question", role: "alertdialog", "aria-label": title },
    el("h2", {}, title),
    el(
      "ul",
      {},
      sentences.map((text) => el("li", {}, sentence(unbroken(text)))),
    ),
    el("p", { class: "dim" }, advice),
    el(
      "div",
      { class: "buttons" },
      el("button", { class: "primary", autofocus: true, onclick: () => dialog.close() }, "Cancel"),
      el("button", { onclick: () => dialog.close("yes") }, yes),
    ),
  );
  const escape = ({ key }) => key === "Escape" && dialog.close();
  addEventListener("keydown", escape);
  document.body.append(dialog);
  main.inert = true;
  dialog.show();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      removeEventListener("keydown", escape);
      dialog.remove();
      main.inert = Boolean(document.querySelector(".question"));
      opener.focus({ preventScroll: true });
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** As `post`, with any question asked. Gives `cancelled`, and has any refusal as `error`. */
export async function send(name, body = {}) {
  let outcome = await post(name, body);
  while (outcome.confirm) {
    const { confirm: confirmed, abandons } = outcome;
    const title = abandons ? "Abandon the test that is under way?" : "Raise or loosen these limits?";
    const loosens = confirmed.length > (abandons ? 1 : 0);
    const advice = `${loosens ? DATASHEET : ""} Nothing has been changed yet.`;
    if (!(await ask(title, confirmed, "Go on", advice))) return { cancelled: true };
    outcome = await post(name, { ...body, confirmed });
  }
  const error = outcome.error ?? outcome.reply?.error;
  return error === undefined ? outcome : { ...outcome, error: String(error) };
}
