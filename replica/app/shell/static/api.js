// The conversation with the server, and what every screen knows of the open study.

export const app = { study: null, always_blind: false, version: "", lost: false, closed: false };

const listeners = new Set();
export const LOST = "Replica has stopped. Your saved work is safe. Start Replica again, and use the page that it opens.";

/** Call a function whenever `app` changes. Returns the function that ends this. */
export function watch(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Change `app`, and tell every listener. */
export function update(changes = {}) {
  Object.assign(app, changes);
  for (const listener of [...listeners]) listener();
}

/** The same for plain data, which may well be as it was. */
export function announce(changes) {
  if (Object.keys(changes).some((key) => JSON.stringify(changes[key]) !== JSON.stringify(app[key]))) update(changes);
}

/** Requests name the study that the page shows, so that none acts on one that another tab has opened since. */
export const address = (path, query = {}) =>
  `api/${path}?${new URLSearchParams({ study: app.study?.id ?? "", ...query })}`;

/** With a body, which is a file or plain data, it is a POST. A refusal is thrown, in the server's words. */
export async function request(path, { body, query } = {}) {
  const json = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const options = body && { method: "POST", ...(body instanceof Blob || body instanceof FormData ? { body } : json) };
  const response = await fetch(address(path, query), options).catch(() => null);
  if (response?.ok) return response;
  if (!response || response.status === 403) {
    announce({ lost: true });
    throw new Error(LOST);
  }
  const message = (await response.json().catch(() => ({}))).error ?? `The server failed (${response.status}).`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = async (path, query) => (await request(path, { query })).json();
export const post = async (path, body = {}, query) => (await request(path, { body, query })).json();

let [asked, answered] = [0, 0];

/** Resolves when `app` is no older than this call. An answer that a later one has overtaken is dropped. */
export async function refresh() {
  const turn = ++asked;
  const state = await get("app");
  if (turn < answered) return;
  answered = turn;
  announce({ ...state, lost: false });
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
