// The Plan screen: the table and the curves follow the inputs.

import { ask, refuse } from "./screen.js";

// A part that takes longer is loaded after the others, and is given up when the inputs change.
const QUICK_MS = 400;

let isLoading = false;
let current = null;
let addressTimer;

const parts = () => [...document.querySelectorAll("[data-part]")];
const inputs = () => String(new URLSearchParams(new FormData(document.getElementById("plan"))));
const keepInAddress = () => history.replaceState(null, "", `plan?${inputs()}`);

/** Load each part that does not show the present inputs, one at a time. */
async function load() {
  for (const part of parts()) part.setAttribute("aria-busy", part.dataset.shows !== inputs());
  // Browsers limit how often the address may change.
  clearTimeout(addressTimer);
  addressTimer = setTimeout(keepInAddress, QUICK_MS);
  if (isLoading) {
    const running = current;
    return setTimeout(() => running.controller.abort(), running.start + QUICK_MS - performance.now());
  }
  isLoading = true;
  for (const part of parts()) delete part.dataset.triedAt;
  try {
    for (let part = next(); part; part = next()) await timed(part);
    keepInAddress();
  } catch (error) {
    refuse(error.message);
  } finally {
    isLoading = false;
  }
}

/** While a slider moves, the parts take turns. */
function next() {
  const delay = (part) => (part.dataset.took > QUICK_MS ? Number(part.dataset.took) : 0);
  const turn = (part) => Number(part.dataset.triedAt ?? 0);
  const old = parts().filter((part) => part.dataset.shows !== inputs());
  return old.sort((one, other) => delay(one) - delay(other) || turn(one) - turn(other))[0];
}

async function timed(part) {
  const { start, controller } = (current = { start: performance.now(), controller: new AbortController() });
  await fill(part, controller.signal).catch((error) => {
    if (!controller.signal.aborted) throw error;
  });
  Object.assign(part.dataset, { triedAt: start, took: performance.now() - start });
}

async function fill(part, signal) {
  const asked = inputs();
  const response = await ask(`plan-part?part=${part.dataset.part}&${asked}`, { signal });
  if (!response.ok) throw new Error("The engine met a fault of its own. The terminal has the details.");
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const wasOpen = part.querySelector("details[open]");
  part.replaceChildren(...fetched.body.children);
  if (wasOpen) part.querySelector("details")?.setAttribute("open", "");
  part.dataset.shows = asked;
  part.setAttribute("aria-busy", asked !== inputs());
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
