// Requests to the server. Each carries the token of the page's own URL.

const token = new URLSearchParams(location.search).get("token") ?? "";

/** The URL of a GET request, such as url("chart", { columns: 800 }). */
export function url(name, query = {}) {
  return `/api/${name}?${new URLSearchParams({ ...query, token })}`;
}

/** Runs an operation, and gives its reply. A refusal of any kind is a reply with `error`. */
export async function post(name, body = {}) {
  try {
    const response = await fetch(`/api/${name}`, {
      method: "POST",
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
    const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
    return isJson ? await response.json() : { error: await response.text() };
  } catch {
    return { error: "The server did not answer, so it is not known whether this was done." };
  }
}
