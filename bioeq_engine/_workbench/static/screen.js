// Talking to the server, and replacing the screen without losing what the user is doing.

import { morph } from "./morph.js";

const STOPPED = "The workbench has stopped. Start it again with bioeq serve, and open the new address.";
const SAID_FOR_MS = 6000;

let queue = Promise.resolve();
let waiting = 0;
let timer;

export const page = () => document.getElementById("page");

/** Fetch, and throw the server's own words if it refuses. */
export async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error(STOPPED);
  });
  const type = response.headers.get("Content-Type") ?? "";
  if (response.ok || type.startsWith("text/html")) return response;
  throw new Error(type.endsWith("json") ? (await response.json()).refused : await response.text());
}

/** Do one piece of work after the other. The screen is dimmed meanwhile, since it may be old. */
export function whileBusy(work) {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  queue = queue.then(work, work).finally(() => {
    waiting -= 1;
    if (!waiting) document.body.removeAttribute("aria-busy");
  });
  return queue;
}

export function say(words) {
  const said = document.getElementById("said");
  document.getElementById("refused").textContent = "";
  said.textContent = words;
  clearTimeout(timer);
  timer = setTimeout(() => (said.textContent = ""), SAID_FOR_MS);
}

/** Show a refusal in the form that caused it, if that has room. */
export function refuse(words, form) {
  document.getElementById("said").textContent = "";
  if (!form?.isConnected || !form.querySelector(".field, textarea")) {
    document.getElementById("refused").textContent = words;
    return;
  }
  const note = Object.assign(document.createElement("p"), { className: "refusal", textContent: words });
  note.setAttribute("role", "alert");
  form.querySelector(".refusal")?.remove();
  form.append(note);
}

export function stopped(isStopped) {
  const refused = document.getElementById("refused");
  if (isStopped) refused.textContent = STOPPED;
  else if (refused.textContent === STOPPED) refused.textContent = "";
  document.body.classList.toggle("stopped", isStopped);
}

/** Draw the screen at this address. What was typed and not sent yet stays. */
export async function redraw(address) {
  const response = await ask(address);
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = fetched.getElementById("page");
  fresh.inert = false;
  history.replaceState(null, "", response.url + new URL(address, location).hash);
  document.title = fetched.title;
  if (page().dataset.screen === fresh.dataset.screen) morph(page(), fresh);
  else page().replaceWith(fresh);
  document.dispatchEvent(new Event("drawn"));
}
