// Keeps what has been typed and not sent through a reload, as after a new run of the server.

/** Gives the object that `read()` gave when this tab last left the page, or an empty one. */
export function draft(name, read) {
  try {
    const kept = JSON.parse(sessionStorage.getItem(name));
    addEventListener("pagehide", () => sessionStorage.setItem(name, JSON.stringify(read())));
    return kept ?? {};
  } catch {
    return {}; // the browser has been told to store nothing
  }
}
