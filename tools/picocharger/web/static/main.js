// Puts the page together, once the server has sent the whole state.

import { App } from "./app.js";
import { Feed } from "./feed.js";
import * as tabs from "./tabs.js";

const app = new App();
new Feed(app, () => tabs.mount(document.getElementById("views"), app));
