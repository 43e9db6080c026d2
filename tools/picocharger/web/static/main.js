// Puts the page together. Each part fills the element whose id it is listed by.

import { App } from "./app.js";
import * as bench from "./bench.js";
import * as controls from "./controls.js";
import * as facts from "./facts.js";
import { Feed } from "./feed.js";
import * as header from "./header.js";
import * as lights from "./lights.js";
import * as meters from "./meters.js";
import * as plug from "./plug.js";
import * as views from "./tabs.js";
import * as words from "./words.js";

const app = new App();
header.mount(app);
controls.mount(document.getElementById("controls"), app); // Stop does not wait for the feed

new Feed(app, () => {
  document.querySelector("main").hidden = false;
  for (const [id, part] of Object.entries({ lights, words, plug, meters, facts, bench, views })) {
    part.mount(document.getElementById(id), app);
  }
});
