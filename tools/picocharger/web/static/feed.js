// Keeps the state up to date from the server's WebSocket, and comes back when that is lost.
//
// It adds the key `server`, which is "up", "lost", "full" if too many tabs are open, or "refused" if
// the token is no longer taken. It also adds `lost_since_unix`.

import { url } from "./api.js";

const SILENT_MS = 3000; // the server sends twice a second, even when nothing changes
const WATCH_MS = 500;
const GIVE_UP_MS = 10_000; // on a socket that neither speaks nor closes
const RETRY_MS = 1000;

export class Feed {
  #app;
  #onFirst;
  #socket = null;
  #silentMs = 0;
  #heardUnix = null;

  /** `onFirst` is called once, when the state is whole for the first time. */
  constructor(app, onFirst) {
    this.#app = app;
    this.#onFirst = onFirst;
    this.#open();
    setInterval(() => this.#watch(), WATCH_MS);
  }

  #open() {
    this.#silentMs = 0;
    this.#socket = new WebSocket(`ws${location.origin.slice("http".length)}${url("live")}`);
    this.#socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    this.#socket.onclose = () => this.#reopen();
  }

  #take(changed) {
    const { run, server, old } = this.#app.state;
    this.#silentMs = 0;
    this.#heardUnix = Date.now() / 1000;
    if (run && changed.run && changed.run !== run) {
      this.#socket.onmessage = null;
      location.reload(); // it may be another board, or another release of this page
      return;
    }
    if (server !== "up") changed.server = "up";
    this.#app.update(changed, changed.old ?? old);
    if (!run) this.#onFirst();
  }

  /** Silence is counted in turns of the timer and not by the clock, so that a tab which the
   * browser has slowed or frozen does not blame the server for its own sleep. */
  #watch() {
    this.#silentMs += WATCH_MS;
    if (this.#silentMs > SILENT_MS && this.#app.state.server === "up") this.#lose("lost");
    if (this.#silentMs > GIVE_UP_MS && this.#socket) this.#reopen();
  }

  async #reopen() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    if (this.#app.state.server === "up") this.#lose("lost");
    // A WebSocket does not tell why it failed, so a plain request asks.
    const signal = AbortSignal.timeout(SILENT_MS);
    const reply = await fetch(url("live"), { signal }).catch(() => null);
    this.#lose({ 403: "refused", 503: "full" }[reply?.status] ?? "lost");
    setTimeout(() => this.#open(), RETRY_MS);
  }

  #lose(server) {
    if (server === this.#app.state.server) return;
    this.#app.update({ server, lost_since_unix: this.#heardUnix }, true);
  }
}
