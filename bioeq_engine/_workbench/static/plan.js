// The Plan screen: the table and the curves follow the inputs.

import { ask, refuse } from "./screen.js";

// A panel that takes longer is loaded after the others, and is given up when the inputs change.
const QUICK_MS = 400;

let isLoading = false;
let current = null;
let addressTimer;

const panels = () => [...document.querySelectorAll("[data-panel]")];
const inputs = () => String(new URLSearchParams(new FormData(document.getElementById("plan"))));
const keepInAddress = () => history.replaceState(null, "", `plan?${inputs()}`);

/** Load each panel that does not show the present inputs, one at a time. */
async function load() {
  for (const panel of panels()) panel.setAttribute("aria-busy", panel.dataset.shows !== inputs());
  // Browsers limit how often the address may change.
  clearTimeout(addressTimer);
  addressTimer = setTimeout(keepInAddress, QUICK_MS);
  if (isLoading) {
    const running = current;
    return setTimeout(() => running.controller.abort(), running.start + QUICK_MS - performance.now());
  }
  isLoading = true;
  for (const panel of panels()) delete panel.dataset.triedAt;
  try {
    for (let panel = next(); panel; panel = next()) await timed(panel);
    keepInAddress();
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
  const old = panels().filter((panel) => panel.dataset.shows !== inputs());
  return old.sort((one, other) => delay(one) - delay(other) || turn(one) - turn(other))[0];
}

async function timed(panel) {
  const { start, controller } = (current = { start: performance.now(), controller: new AbortController() });
  await fill(panel, controller.signal).catch((error) => {
    if (!controller.signal.aborted) throw error;
  });
  Object.assign(panel.dataset, { triedAt: start, took: performance.now() - start });
}

async function fill(panel, signal) {
  const asked = inputs();
  const response = await ask(`plan-panel?panel=${panel.dataset.panel}&${asked}`, { signal });
  if (!response.ok) throw new Error("The engine met a fault of its own. The terminal has the details.");
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const wasOpen = panel.querySelector("details[open]");
  panel.replaceChildren(...fetched.body.children);
  if (wasOpen) panel.querySelector("details")?.setAttribute("open", "");
  panel.dataset.shows = asked;
  panel.setAttribute("aria-busy", asked !== inputs());
}

export function startPlan() {
  const form = document.getElementById("plan");
  if (!form) return;
  form.addEventListener("input", ({ target }) => {
    const slider = form.querySelector(`[data-for="${target.name}"]`);
    if (target.dataset.for) form.elements[target.dataset.for].value = target.value;
    else if (slider) slider.value = target.value;
    load();
  });
  const [list, ticked] = [".choices", ".choices :checked"].map((each) => form.querySelector(each));
  if (ticked) list.scrollTop = ticked.offsetTop - list.clientHeight / 2;
  load();
}
