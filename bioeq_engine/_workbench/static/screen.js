// Talking to the server, and replacing the screen without losing what the user is doing.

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

export function isChanged(control) {
  if (control.matches("[type=checkbox], [type=radio]")) return control.checked !== control.defaultChecked;
  if (!control.matches("select")) return control.value !== control.defaultValue;
  const first = [...control.options].findIndex((option) => option.defaultSelected);
  return control.selectedIndex !== Math.max(first, 0);
}

/** Draw the screen at this address. What was typed stays, except in the form that was `sent`. */
export async function redraw(address, sent) {
  const text = await (await ask(address)).text();
  const fetched = new DOMParser().parseFromString(text, "text/html");
  const [old, fresh] = [page(), fetched.getElementById("page")];
  const focused = document.activeElement;
  const caret = [focused.selectionStart, focused.selectionEnd];
  const scrolled = old.querySelector("#cards")?.scrollTop;
  const dialog = old.querySelector("dialog[open]");
  const isSameScreen = old.dataset.screen === fresh.dataset.screen;
  history.replaceState(null, "", address);
  document.title = fetched.title;
  if (isSameScreen && old.dataset.screen === "plan") {
    // A plan does not depend on the study, so only the bar at the top changes.
    old.querySelector("header").replaceWith(fresh.querySelector("header"));
    old.dataset.version = fresh.dataset.version;
    return;
  }
  old.replaceWith(fresh);
  if (isSameScreen) {
    keepOpen(old);
    keepTyped(old, sent);
    if (scrolled) fresh.querySelector("#cards")?.scrollTo(0, scrolled);
    if (dialog) reopen(dialog);
    keepFocus(focused, caret);
  }
  document.dispatchEvent(new Event("drawn"));
}

function keepOpen(old) {
  for (const details of old.querySelectorAll("details[id][open]")) {
    document.getElementById(details.id)?.setAttribute("open", "");
  }
}

function keepTyped(old, sent) {
  for (const form of old.querySelectorAll("form[id]:not(dialog *)")) {
    const twin = document.getElementById(form.getAttribute("id"));
    if (!twin || form.getAttribute("id") === sent?.getAttribute("id")) continue;
    for (const control of form.querySelectorAll("input:not([type=hidden]), select, textarea")) {
      const own = isChanged(control) && counterpart(control);
      if (own) Object.assign(own, { value: control.value, checked: control.checked });
      if (own && form.dataset.version) twin.dataset.version = form.dataset.version;
    }
  }
}

/** Put back a dialog in which a reason is being typed. */
function reopen(dialog) {
  dialog.removeAttribute("open");
  document.getElementById(dialog.id)?.replaceWith(dialog);
  if (dialog.isConnected) dialog.showModal();
}

function keepFocus(focused, caret) {
  const own = document.getElementById(focused.id) ?? counterpart(focused);
  own?.focus({ preventScroll: true });
  if (typeof caret[0] === "number") own?.setSelectionRange?.(...caret);
}

function counterpart(control) {
  const form = document.getElementById(control.form?.getAttribute("id"));
  return [...(form?.elements ?? [])].find(
    (each) =>
      each.name === control.name &&
      each.type === control.type &&
      (each.type !== "checkbox" || each.value === control.value),
  );
}
