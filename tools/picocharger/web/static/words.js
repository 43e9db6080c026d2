// The state in words, what is being charged, and why the charge has stopped or is held down.

import { el, sentence, setText } from "./dom.js";

const HEADINGS = {
  reason: "Why",
  limit: "Held down",
  protector: "Protector",
  program: "Program",
  warning: "Warning",
  app: "App",
};

export function mount(root, app) {
  const title = el("h2", { id: "state", "aria-live": "polite" });
  const what = el("p", { id: "about", class: "dim" });
  root.append(title, what);

  app.on(["words", "stale"], ({ words }) => {
    root.closest("section").dataset.tone = app.stale ? "old" : words.tone;
    setText(
      title,
      (app.stale && words.title ? "Last seen: " : "") + (words.title || "No word yet"),
    );
  });

  app.on("words", ({ words }) => {
    document.getElementById("notes").replaceChildren(...words.notes.map(note));
  });

  app.on("about", ({ about }) => {
    const chip = [about.chip, about.board].filter(Boolean).join(" on ");
    const parts = [about.name && el("bdi", {}, about.name), about.battery, chip].filter(Boolean);
    what.replaceChildren(...parts.flatMap((part) => [" · ", part]).slice(1));
  });
}

function note({ kind, word, text }) {
  const said = el("span", {}, word && [el("code", {}, word), " "], sentence(text));
  return el("p", { class: "note" }, el("b", {}, HEADINGS[kind] ?? kind), " ", said);
}
