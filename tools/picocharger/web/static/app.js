// The latest state, and the parts of the page that follow it. feed.py lists its keys.

export class App {
  state = {};
  /** The board or the server is lost, so the state is old. Its key is "stale". */
  stale = false;
  #listeners = [];

  /** Calls `listener(state)` at once, and whenever one of those top-level keys changes. */
  on(keys, listener) {
    this.#listeners.push({ keys: [keys].flat(), listener });
    listener(this.state);
  }

  update(changed, stale) {
    const keys = Object.keys(changed);
    if (stale !== this.stale) keys.push("stale");
    this.state = { ...this.state, ...changed };
    this.stale = stale;
    for (const { keys: wanted, listener } of this.#listeners) {
      if (!wanted.some((key) => keys.includes(key))) continue;
      try {
        listener(this.state);
      } catch (error) {
        reportError(error); // one broken part must not freeze the others
      }
    }
  }
}
