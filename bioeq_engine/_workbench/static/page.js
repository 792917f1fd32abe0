// What every screen does: sends edits, takes dropped files, and follows the study file.

import { startPlan } from "./plan.js";
import { startProfiles } from "./profiles.js";
import { ask, isChanged, page, redraw, refuse, say, stopped, whileBusy } from "./screen.js";

const CHECK_EVERY_MS = 1500;

/** Send one edit, and draw the screen from the study file as it then is. */
function edit(values, form) {
  return whileBusy(async () => {
    values.set("version", form?.dataset.version ?? page().dataset.version);
    try {
      const { said } = await (await ask("edit", { method: "POST", body: values })).json();
      form?.closest("dialog")?.close();
      await redraw(location.href, form);
      say(said);
    } catch (error) {
      if (form?.matches("[data-at-once]")) form.reset();
      refuse(error.message, form);
    }
  });
}

/** Of the study file's keys, only those that were changed here are sent: another tab's stay. */
function valuesOf(form, button) {
  const values = new URLSearchParams(new FormData(form, button));
  const keys = [...form.elements].filter(
    (control) => control.name.startsWith("[") && control.matches("select, input:not([type=hidden])"),
  );
  for (const name of new Set(keys.map((control) => control.name))) {
    if (!keys.some((control) => control.name === name && isChanged(control))) values.delete(name);
    else if (!values.has(name)) values.set(name, "");
  }
  return values;
}

async function upload(files) {
  const values = new URLSearchParams({ action: "files" });
  await whileBusy(async () => {
    try {
      for (const file of files) {
        const address = `upload?${new URLSearchParams({ name: file.name })}`;
        const { ticket } = await (await ask(address, { method: "POST", body: file })).json();
        values.append("ticket", ticket);
      }
      history.replaceState(null, "", "data");
    } catch (error) {
      values.set("action", "discard");
      await ask("edit", { method: "POST", body: values }).catch(() => {});
      refuse(error.message);
    }
  });
  if (values.get("action") === "files") await edit(values);
}

function download(button) {
  const label = button.textContent;
  button.textContent = "Writing…";
  return whileBusy(async () => {
    try {
      const response = await ask(`download/${button.dataset.download}`);
      const link = document.createElement("a");
      link.href = URL.createObjectURL(await response.blob());
      link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
      const summary = decodeURIComponent(response.headers.get("X-Summary"));
      const place = document.getElementById("download-summary");
      if (summary) Object.assign(place, { textContent: summary, hidden: false });
      say(`Downloaded ${link.download}.`);
    } catch (error) {
      refuse(error.message);
    } finally {
      button.textContent = label;
    }
  });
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
  if (form.matches("[data-edit]")) edit(valuesOf(form, event.submitter), form);
});

document.addEventListener("input", ({ target }) => {
  if (target.form?.matches("[data-soft]")) search(target.form);
  // A text that replaces the whole file must not undo what was saved after the typing began.
  if (target.form?.matches("[data-from-version]")) target.form.dataset.version ??= page().dataset.version;
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    upload([...target.files]);
    target.value = "";
  } else if (target.form?.matches("[data-at-once]")) target.form.requestSubmit();
});

document.addEventListener("click", (event) => {
  const target = event.target.closest("a[data-soft], button");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (target.matches("a")) {
    event.preventDefault();
    go(target.href);
  } else if (target.dataset.download) download(target);
  else if (target.dataset.copy) navigator.clipboard.writeText(target.dataset.copy).then(() => say("Copied."));
  else if (target.matches("[data-close]")) target.closest("dialog").close();
});

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("textarea, input:not([type=radio], [type=checkbox])");
  if (isTyping || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
  const id = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  if (id) {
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
  const typed = document.querySelectorAll("[data-edit]:not(dialog:not([open]) *) :is(input, select, textarea)");
  if ([...typed].some(isChanged)) event.preventDefault();
});
addEventListener("pointerdown", () => document.body.matches(".stopped") || refuse(""));
addEventListener("pageshow", follow);
addEventListener("focus", follow);
document.addEventListener("visibilitychange", follow);
setInterval(follow, CHECK_EVERY_MS);

startProfiles();
startPlan();
document.dispatchEvent(new Event("drawn"));
