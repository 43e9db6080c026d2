// What stays in view: whether the board is simulated, whether its values are old, and the title.

import { el, sentence, setText } from "./dom.js";
import { clock } from "./format.js";
import { onChange } from "./panel-parts.js";

const byId = (id) => document.getElementById(id);

export function mount(app) {
  app.on("simulated", ({ simulated }) => {
    byId("simulated").hidden = !simulated;
    byId("icon").href = simulated ? "/static/icon-simulated.svg" : "/static/icon.svg";
  });

  app.on(["simulated", "words", "stale"], ({ simulated, words }) => {
    const parts = [simulated && "SIMULATED", app.stale ? "No contact" : words?.title];
    document.title = [...parts, "picocharger"].filter(Boolean).join(" · ");
  });

  app.on("status", ({ status }) => {
    const unsaved = [status?.unsaved ?? []].flat();
    byId("unsaved").hidden = !unsaved.length;
    byId("unsaved").title = `A reset would lose the changes to the ${unsaved.join(" and the ")}`;
  });

  const contact = (state) => (app.stale ? since(state) + why(state) : "");
  onChange(app, ["stale", "server", "link", "old_since_unix", "bench"], contact, (state) => {
    document.body.classList.toggle("stale", app.stale);
    byId("old").hidden = !app.stale;
    const said = app.stale ? [el("strong", {}, since(state)), ...sentence(why(state))] : [];
    byId("old").replaceChildren(...said);
  });

  app.on(["stale", "server", "link"], ({ server, link }) => {
    document.body.classList.toggle("unserved", server !== "up"); // the bench is old only then
    if (server) setText(byId("link"), app.stale ? "No contact" : `Live from ${link.text}`);
  });

  // Whatever takes the focus is scrolled clear of the header, whose height varies.
  new ResizeObserver(([{ target }]) => {
    document.documentElement.style.setProperty("--header", `${target.offsetHeight}px`);
  }).observe(document.querySelector("header"));
}

function since(state) {
  const unix = state.old ? state.old_since_unix : state.lost_since_unix;
  return unix ? `These values are old, from ${clock(unix)}. ` : "There are no values yet. ";
}

function why({ server, link, bench }) {
  if (server === "refused") {
    return "The server no longer takes this page's token. Open the new URL that picocharger printed.";
  }
  const wait = "The page will come back by itself.";
  if (server === "lost") return `The server does not answer, and a charge may be going on. ${wait}`;
  if (server === "full") return `Too many tabs are open on this charger, so close one. ${wait}`;
  if (bench && !bench.powered) {
    return `The simulated Pico has no power. Restore its supply on the bench. ${wait}`;
  }
  if (link.up) return `The board has gone quiet. ${wait}`;
  return `The board is lost: ${link.text.replace(/; waiting for it$/, "")}. The page waits for it.`;
}
