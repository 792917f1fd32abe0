// The Plan screen: its panels follow the inputs, which are remembered and have their own undo.

import { morph } from "./morph.js";
import { ask, refuse } from "./screen.js";

// A panel that takes longer is loaded after the others, and is given up when the inputs change.
const QUICK_MS = 400;
// Typing or sliding that pauses so long is one step of undo.
const PAUSE_MS = 400;
// The inputs whose names start so belong to the one panel of that name.
const OWN_INPUTS = /^(published|list)_/;

let isLoading = false;
let current = null;
let pauseTimer;
let keeping = Promise.resolve();
// The inputs at each step, and the number of the step that is shown.
const steps = [];
let step = 0;

const byId = (id) => document.getElementById(id);
const panels = () => [...document.querySelectorAll("[data-panel]")];
const entries = () => [...new FormData(byId("plan"))].filter(([, value]) => value);
const inputs = () => String(new URLSearchParams(entries()));

function inputsOf({ dataset: { panel } }) {
  const belongs = ([name]) => (name.match(OWN_INPUTS)?.[1] ?? (panel === "published" ? null : panel)) === panel;
  return String(new URLSearchParams(entries().filter(belongs)));
}

const isOld = (panel) => panel.dataset.shows !== inputsOf(panel);

/** Load each panel that does not show the present inputs, one at a time. */
async function load() {
  for (const panel of panels()) panel.setAttribute("aria-busy", isOld(panel));
  if (isLoading) {
    const running = current;
    return setTimeout(() => running.controller.abort(), running.start + QUICK_MS - performance.now());
  }
  isLoading = true;
  for (const panel of panels()) delete panel.dataset.triedAt;
  try {
    for (let panel = next(); panel; panel = next()) await timed(panel);
  } catch (error) {
    refuse(error.message);
  } finally {
    isLoading = false;
  }
}

/** While a slider moves, the panels take turns. */
function next() {
  const delay = (panel) => (panel.dataset.took > QUICK_MS ? Number(panel.dataset.took) : 0);
  const turn = (panel) => Number(panel.dataset.triedAt ?? 0);
  return panels().filter(isOld).sort((one, other) => delay(one) - delay(other) || turn(one) - turn(other))[0];
}

async function timed(panel) {
  const { start, controller } = (current = { start: performance.now(), controller: new AbortController() });
  await fill(panel, controller.signal).catch((error) => {
    if (!controller.signal.aborted) throw error;
  });
  Object.assign(panel.dataset, { triedAt: start, took: performance.now() - start });
}

async function fill(panel, signal) {
  const asked = inputsOf(panel);
  const response = await ask(`plan-panel?panel=${panel.dataset.panel}&${asked}`, { signal });
  if (!response.ok) throw new Error("The engine met a fault of its own. The terminal has the details.");
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = panel.cloneNode();
  fresh.append(...fetched.body.children);
  morph(panel, fresh);
  panel.dataset.shows = asked;
  panel.setAttribute("aria-busy", isOld(panel));
}

/** Keep the inputs in the address and on disk. */
function keep({ isLeaving = false } = {}) {
  const body = new URLSearchParams({ action: "plan", inputs: inputs() });
  const send = () => ask("edit", { method: "POST", body, keepalive: true }).catch((error) => refuse(error.message));
  keeping = isLeaving ? send() : keeping.then(send);
  if (!isLeaving) history.replaceState(null, "", `plan?${inputs()}`);
  byId("undo").disabled = step === 0;
  byId("redo").disabled = step === steps.length - 1;
}

/** Make a step of undo, if the inputs have changed. */
function commit(how) {
  clearTimeout(pauseTimer);
  if (!byId("plan") || inputs() === steps[step]) return;
  steps.splice((step += 1), Infinity, inputs());
  keep(how);
}

function moveSlider(control) {
  const slider = byId("plan").querySelector(`[data-for="${control.name}"]`);
  if (slider) slider.value = control.value;
}

/** Set some inputs, and unfold those that get a value. */
function set(values) {
  commit();
  for (const [name, value] of Object.entries(values)) {
    const control = byId("plan").elements[name];
    control.value = value;
    if (value) control.closest("details")?.setAttribute("open", "");
    moveSlider(control);
  }
  commit();
  load();
}

function travel(by) {
  commit();
  if (steps[step + by] === undefined) return;
  const values = new URLSearchParams(steps[(step += by)]);
  for (const control of byId("plan").querySelectorAll("[name]")) {
    if (control.type === "checkbox") control.checked = values.getAll(control.name).includes(control.value);
    else control.value = values.get(control.name) ?? "";
    moveSlider(control);
  }
  keep();
  load();
}

function onInput({ target }) {
  if (target.dataset.for) byId("plan").elements[target.dataset.for].value = target.value;
  else moveSlider(target);
  byId("undo").disabled = false;
  clearTimeout(pauseTimer);
  pauseTimer = setTimeout(commit, PAUSE_MS);
  load();
}

function onClick({ target }) {
  const button = target.closest("button");
  if (button?.dataset.fill) set(JSON.parse(button.dataset.fill));
  else if (button?.id === "draw") set({ list_seed: crypto.getRandomValues(new BigUint64Array(1))[0] % 10n ** 12n });
  else if (button?.id === "undo" || button?.id === "redo") travel(button.id === "undo" ? -1 : 1);
}

/** Ctrl+Z in a field or on a slider is the plan's undo too, and not the browser's. */
function onKey(event) {
  const by = { z: event.shiftKey ? 1 : -1, y: 1 }[event.key?.toLowerCase()];
  if (!by || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  event.stopPropagation();
  travel(by);
}

export function startPlan() {
  const form = byId("plan");
  if (!form) return;
  steps.push(inputs());
  form.addEventListener("input", onInput);
  form.addEventListener("change", () => commit());
  form.addEventListener("click", onClick);
  form.addEventListener("keydown", onKey);
  addEventListener("pagehide", () => commit({ isLeaving: true }));
  load();
}
