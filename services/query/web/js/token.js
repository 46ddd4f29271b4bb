// The updater's token and the API key. They are kept for this tab only, and leave the address.

import { write } from "./api.js";
import { byId } from "./dom.js";

const KEY = "tidepath-token";

export function takeTokenFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  for (const name of ["token", "key"].filter((name) => given.has(name))) {
    history.replaceState(null, "", location.pathname + location.search);
    sessionStorage.setItem(`tidepath-${name}`, given.get(name));
  }
}

/** Asks for the token until the server takes it. Returns false if the user gives up. */
export async function writeWithToken(method, path, body) {
  for (let wasRefused = false; ; wasRefused = true) {
    const token = sessionStorage.getItem(KEY) || (await askForToken(wasRefused));
    if (!token) return false;
    try {
      await write(method, path, token, body);
      return true;
    } catch (error) {
      if (error.status !== 401) throw error;
      sessionStorage.removeItem(KEY);
    }
  }
}

async function askForToken(wasRefused) {
  const dialog = byId("unlock");
  const input = dialog.querySelector("input");
  byId("refused").hidden = !wasRefused;
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  const token = dialog.returnValue && input.value.trim();
  input.value = "";
  sessionStorage.setItem(KEY, token);
  return token;
}
