// Calls to the console's JSON routes.

import { changed, set, state } from "./state.js";

const NO_ANSWER = {
  reason: "UNAVAILABLE",
  message: "The console did not answer, so it is not known whether this was done.",
};
const RETRY_MS = 3000;

export class Refusal extends Error {
  constructor({ reason, message }) {
    super(message);
    this.reason = reason;
  }
}

export function urlOf(path, query = {}) {
  const fields = Object.entries(query).filter(([, value]) => value || value === 0);
  return `/api/v1${path}${fields.length ? `?${new URLSearchParams(fields)}` : ""}`;
}

/** `body` is a file, or anything that JSON can hold. Throws a Refusal. */
export async function call(method, path, query, body) {
  const isFile = body instanceof File;
  let response, answer;
  try {
    response = await fetch(urlOf(path, isFile ? { filename: body.name, ...query } : query), {
      method,
      headers: { "content-type": isFile ? "application/octet-stream" : "application/json" },
      body: isFile ? body : JSON.stringify(body),
    });
    answer = response.status === 204 ? null : await response.json();
  } catch {
    throw new Refusal(NO_ANSWER);
  }
  if (response.ok) return answer;
  if (response.status === 401 && state.me) set({ me: null });
  throw new Refusal(answer);
}

const answers = new Map();

/**
 * What a route answers, as {value, problem}: empty at first, and the page is drawn again when it
 * comes. It is asked again when the query or the `version` changes.
 */
export function asked(path, query = {}, version = null) {
  const url = urlOf(path, query);
  if (answers.get(path)?.url !== url) answers.set(path, { url });
  const entry = answers.get(path);
  const isOverdue = entry.problem?.reason === "UNAVAILABLE" && Date.now() > entry.asked + RETRY_MS;
  if (!entry.waiting && (entry.version !== version || isOverdue)) {
    Object.assign(entry, { version, waiting: true, asked: Date.now() });
    call("GET", path, query)
      .then(
        (value) => Object.assign(entry, { value, problem: null }),
        (problem) => Object.assign(entry, { value: undefined, problem }),
      )
      .finally(() => {
        entry.waiting = false;
        changed();
      });
  }
  return entry;
}

export function newId() {
  const bytes = crypto.getRandomValues(new Uint8Array(5));
  return [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}
