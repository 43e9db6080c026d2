// The tab bar. A tab's module is loaded and mounted when it is first shown.

import { el } from "./dom.js";

const TABS = [
  ["chart", "Chart", "./chart.js"],
  ["settings", "Settings", "./panel-settings.js"],
  ["programs", "Programs", "./panel-programs.js"],
  ["history", "History", "./panel-history.js"],
  ["selftest", "Self-test", "./panel-selftest.js"],
  ["console", "Console", "./panel-console.js"],
];

export function mount(root, app) {
  const tabs = TABS.map(([name, label, file]) => {
    const [id, panelId] = [`tab-${name}`, `panel-${name}`];
    const button = el("button", { id, role: "tab", "aria-controls": panelId }, label);
    const panel = el("section", { id: panelId, role: "tabpanel", "aria-labelledby": id });
    return { name, file, button, panel, mounting: null };
  });

  async function show(chosen) {
    for (const tab of tabs) {
      tab.button.setAttribute("aria-selected", tab === chosen);
      tab.button.tabIndex = tab === chosen ? 0 : -1;
      tab.panel.hidden = tab !== chosen;
    }
    await (chosen.mounting ??= load(chosen, app));
    if (!chosen.panel.hidden) chosen.panel.dispatchEvent(new Event("shown"));
  }

  function choose(tab) {
    history.replaceState(null, "", `#${tab.name}`);
    tab.button.focus();
    show(tab);
  }

  tabs.forEach((tab, at) => {
    tab.button.addEventListener("click", () => choose(tab));
    tab.button.addEventListener("keydown", (event) => {
      const next = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
      if (next === undefined || event.altKey) return;
      event.preventDefault();
      choose(tabs.at(next % tabs.length));
    });
  });

  const buttons = tabs.map((tab) => tab.button);
  root.append(el("div", { role: "tablist", "aria-label": "Views" }, buttons));
  root.append(...tabs.map((tab) => tab.panel));
  const followUrl = () => show(tabs.find((tab) => `#${tab.name}` === location.hash) ?? tabs[0]);
  addEventListener("hashchange", followUrl);
  followUrl();
}

async function load({ file, panel }, app) {
  const module = await import(file).catch(() => null);
  if (module) return void module.mount(panel, app);
  // A browser remembers a module that it failed to load, until the page is loaded again.
  panel.append(el("p", { class: "error" }, "This view could not be loaded. Reload the page."));
}
