// What every screen does: sends edits, takes dropped files, and follows the study file.

import { startPlan } from "./plan.js";
import { startPlots } from "./plots.js";
import { startProfiles } from "./profiles.js";
import { unsent } from "./morph.js";
import { ask, page, redraw, refuse, say, stopped, whileBusy } from "./screen.js";

const CHECK_EVERY_MS = 1500;

// What the page showed when the user began to fill in each form.
const begun = new WeakMap();
let wasRefused = false;

const shown = () => ({ ...page().dataset });

/** Send one edit, and draw the screen from the study file as it then is. */
async function send(values, form) {
  const first = begun.get(form) ?? shown();
  const sent = [...(form?.elements ?? [])].filter((control) => unsent.delete(control));
  values.set("data", first.data);
  // A text that replaces the whole file must not undo what was saved after the typing began.
  values.set("version", (form?.matches("[data-from-version]") ? first : shown()).version);
  try {
    const done = await (await ask("edit", { method: "POST", body: values })).json();
    if (done.ask) return askAbout(done.ask, values);
    begun.delete(form);
    form?.closest("dialog")?.close("answered");
    if (done.go) return leave(page().dataset.root + done.go, done.said);
    await redraw(location.href);
    say(done.said);
  } catch (error) {
    wasRefused = true;
    for (const control of sent) {
      if (!form.matches("[data-at-once]") || !control.matches("select, [type=radio], [type=checkbox]")) unsent.add(control);
    }
    if (form?.matches("[data-at-once]")) await redraw(location.href).catch(() => {});
    if (!form?.closest("dialog")) begun.delete(form);
    refuse(error.message, form);
  }
}

/** Open another study, or another screen of this one. */
async function leave(address, said) {
  if (new URL(".", new URL(address, location)).href === new URL(".", location).href) {
    await redraw(address);
    return say(said);
  }
  sessionStorage.setItem("said", said);
  location.assign(address);
  await new Promise((resume) => addEventListener("pageshow", resume));
}

/** Of the study file's keys, only those that were changed here are sent: another tab's stay. */
function valuesOf(form, button) {
  const values = new URLSearchParams(new FormData(form, button));
  const keys = [...form.elements].filter(
    (control) => control.name.startsWith("[") && control.matches("select, textarea, input:not([type=hidden])"),
  );
  // A radio button that is shown as chosen belongs to the choices above it as they were.
  for (const radio of form.querySelectorAll("[data-follows]:checked")) {
    if (!unsent.has(radio)) values.delete(radio.name);
  }
  const words = [];
  for (const name of new Set(keys.map((control) => control.name))) {
    const own = keys.filter((control) => control.name === name);
    if (!own.some((control) => unsent.has(control))) values.delete(name);
    else {
      if (!values.has(name)) values.set(name, "");
      words.push(inWords(own));
    }
  }
  const about = form.closest("[data-about]")?.dataset.about;
  if (words.length) values.set("words", (about ? `${about}. ` : "") + words.join("; "));
  return values;
}

/** Say what a field was set to, as the user sees it. The history keeps that. */
function inWords(controls) {
  const [first] = controls;
  const label = first.closest("[data-label]")?.dataset.label ?? first.labels[0]?.firstElementChild?.textContent ?? first.ariaLabel;
  const ticked = controls.filter((each) => each.checked).map((each) => each.labels[0].textContent.trim());
  const value = first.matches("[type=radio], [type=checkbox]") ? ticked.join(", ") : (first.selectedOptions?.[0].text ?? first.value);
  return `${label}: ${value.trim() || "none"}`;
}

function upload(files, how = "") {
  const values = new URLSearchParams({ action: "files", how });
  values.set("study_type", document.getElementById("new-study-type")?.value ?? page().dataset.type);
  return whileBusy(async () => {
    try {
      for (const file of files) {
        const address = `upload?${new URLSearchParams({ name: file.name })}`;
        const { ticket } = await (await ask(address, { method: "POST", body: file })).json();
        values.append("ticket", ticket);
        values.append("name", file.name);
      }
    } catch (error) {
      await discard(values);
      return refuse(error.message);
    }
    await send(values);
  });
}

function discard(values) {
  values.set("action", "discard");
  return ask("edit", { method: "POST", body: values }).catch(() => {});
}

/** Ask what to do with the files that have arrived. */
function askAbout(id, values) {
  const dialog = document.getElementById(id);
  const hidden = (value) => Object.assign(document.createElement("input"), { type: "hidden", name: "ticket", value });
  dialog.querySelector("form").reset();
  dialog.querySelector(".refusal")?.remove();
  dialog.querySelector("[data-tickets]").replaceChildren(...values.getAll("ticket").map(hidden));
  dialog.querySelector("[data-names]").textContent = values.getAll("name").join(", ");
  dialog.returnValue = "";
  dialog.addEventListener("close", () => dialog.returnValue || discard(values), { once: true });
  dialog.showModal();
}

function download(button) {
  const label = button.textContent;
  button.textContent = "Writing…";
  return whileBusy(async () => {
    try {
      if (wasRefused) return;
      const response = await ask(`download/${button.dataset.download}`);
      const link = document.createElement("a");
      link.href = URL.createObjectURL(await response.blob());
      link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
      say(`Downloaded ${link.download}.`);
    } catch (error) {
      refuse(error.message);
    } finally {
      button.textContent = label;
    }
  });
}

/** Show a document of the submission in the dialog. */
function preview(button) {
  const dialog = document.getElementById("preview");
  const frame = Object.assign(document.createElement("iframe"), { title: button.textContent });
  frame.addEventListener("load", () => frame.classList.toggle("loaded", Boolean(frame.src)));
  dialog.querySelector("h2").textContent = button.textContent;
  dialog.querySelector("[data-frame]").replaceChildren(frame);
  dialog.showModal();
  whileBusy(() => (frame.src = `preview/${button.dataset.preview}`));
}

function go(address) {
  return whileBusy(() => redraw(address).catch((error) => refuse(error.message)));
}

/** Draw the screen again if another tab or program has changed the study. */
async function follow() {
  if (document.hidden || document.body.matches("[aria-busy]")) return;
  try {
    const version = await (await ask("version")).json();
    stopped(false);
    const isBusy = document.body.matches("[aria-busy]");
    if (!isBusy && version !== page().dataset.version) await go(location.href);
  } catch {
    stopped(true);
  }
}

function search(form) {
  go(`${form.getAttribute("action")}?${new URLSearchParams(new FormData(form))}`);
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  event.preventDefault();
  if (!form.matches("[data-edit]")) return;
  if (!form.matches("[data-at-once]")) {
    const values = valuesOf(form, event.submitter);
    return whileBusy(() => send(values, form));
  }
  // Its values are read when its turn comes, so that quick changes are saved as one.
  whileBusy(() => [...form.elements].some((control) => unsent.has(control)) && send(valuesOf(form), form));
});

function touch(control) {
  if (control.type === "file" || control.closest("[data-keep]")) return;
  unsent.add(control);
  if (control.form && !begun.has(control.form)) begun.set(control.form, shown());
}

document.addEventListener("input", ({ target }) => {
  touch(target);
  if (target.form?.matches("[data-soft]")) search(target.form);
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    upload([...target.files], target.dataset.how);
    target.value = "";
  } else if (target.form?.matches("[data-at-once]")) target.form.requestSubmit();
});

// A dialog speaks of the data that were shown when it opened.
new MutationObserver((changes) => {
  for (const { target } of changes.filter((each) => each.target.matches("dialog"))) {
    for (const form of target.querySelectorAll("form")) {
      if (target.open) begun.set(form, shown());
      else for (const control of form.elements) unsent.delete(control);
    }
  }
}).observe(document.body, { subtree: true, attributeFilter: ["open"] });

document.addEventListener("pointerdown", () => {
  wasRefused = false;
  if (!document.body.matches(".stopped")) refuse("");
});

document.addEventListener("click", (event) => {
  const target = event.target.closest("a[href], button");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (target.matches("a[data-soft]")) {
    event.preventDefault();
    go(target.href);
  } else if (target.matches("a:not([target])") && document.body.matches("[aria-busy]")) {
    // The field that this click has left is still being saved.
    const address = target.href;
    event.preventDefault();
    whileBusy(() => wasRefused || location.assign(address));
  } else if (target.dataset.download) download(target);
  else if (target.dataset.preview) preview(target);
  else if (target.dataset.opens) document.getElementById(target.dataset.opens).showModal();
  else if (target.dataset.copy) navigator.clipboard.writeText(target.dataset.copy).then(() => say("Copied."));
  else if (target.matches("[data-close]")) target.closest("dialog").close();
});

/** Unfold and show the control that the address names. */
function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  for (let each = target?.closest("details"); each; each = each.parentElement.closest("details")) each.open = true;
  target?.scrollIntoView();
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Enter") wasRefused = false;
  const isTyping = event.target.matches("textarea, input:not([type=radio], [type=checkbox])");
  if (isTyping || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
  const id = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  if (id && document.getElementById(id)) {
    event.preventDefault();
    document.getElementById(id).click();
  }
});

for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop") upload([...event.dataTransfer.files]);
  });
}

addEventListener("beforeunload", (event) => {
  const controls = document.querySelectorAll("[data-edit] :is(input:not([type=radio]), textarea)");
  if ([...controls].some((control) => unsent.has(control) && control.value)) event.preventDefault();
});
addEventListener("hashchange", reveal);
addEventListener("pageshow", follow);
addEventListener("focus", follow);
document.addEventListener("visibilitychange", follow);
setInterval(follow, CHECK_EVERY_MS);

startProfiles();
startPlots();
startPlan();
page().inert = false;
document.dispatchEvent(new Event("drawn"));
reveal();
say(sessionStorage.getItem("said") ?? "");
sessionStorage.removeItem("said");
