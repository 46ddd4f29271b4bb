// Requests to the server that served this page.

import { setByServer } from "./clock.js";
import { sentence } from "./format.js";

const READ_TIMEOUT_MS = 60_000;
const WRITE_TIMEOUT_MS = 120_000;

/** The API key that the page was opened with, if any. */
export function keyHeader() {
  const key = sessionStorage.getItem("tidepath-key");
  return key ? { "X-API-Key": key } : {};
}

/** `status` is 0 if nothing answered. The message can be shown as it is. */
export class ApiError extends Error {
  constructor(status, { code, detail } = {}) {
    super(detail ? sentence(detail) : "The server is not answering.");
    this.status = status;
    this.code = code;
  }

  get isOutage() {
    return this.status === 0 || this.status >= 500;
  }
}

/** A list is sent as a repeated parameter, and an undefined value is left out. */
export function get(path, parameters = {}, timeout = READ_TIMEOUT_MS) {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) =>
      [value ?? []].flat().map((one) => [name, one]),
    ),
  ).toString();
  return request(query ? `${path}?${query}` : path, { headers: keyHeader() }, timeout);
}

export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return request(path, { method: "POST", headers, body: JSON.stringify(body) }, READ_TIMEOUT_MS);
}

/** Returns once every replica serves the change. */
export function write(method, path, token, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const options = { method, headers, body: JSON.stringify(body) };
  return request(`${path}?wait=true`, options, WRITE_TIMEOUT_MS);
}

async function request(url, options, timeout) {
  let response, body;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(timeout) });
    body = JSON.parse(await response.text(), keepLongIds);
  } catch {
    throw new ApiError(response?.ok === false ? response.status : 0);
  }
  setByServer(response.headers.get("Date"));
  if (!response.ok) throw new ApiError(response.status, body);
  return body;
}

/** A node id past 2^53 would be rounded as a number, so it stays a string of digits. */
function keepLongIds(_, value, context) {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
    ? (context?.source ?? value)
    : value;
}
