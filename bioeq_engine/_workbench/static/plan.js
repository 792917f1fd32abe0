// The Plan screen: the table and the curves follow the inputs.

import { ask, refuse } from "./screen.js";

let isLoading = false;

const parts = () => [...document.querySelectorAll("[data-part]")];
const inputs = () => String(new URLSearchParams(new FormData(document.getElementById("plan"))));

/** Load each part that does not show the present inputs, the oldest first and one at a time. */
async function load() {
  for (const part of parts()) part.setAttribute("aria-busy", part.dataset.shows !== inputs());
  if (isLoading) return;
  isLoading = true;
  try {
    for (let part = oldest(); part; part = oldest()) await fill(part);
    history.replaceState(null, "", `plan?${inputs()}`);
  } catch (error) {
    refuse(error.message);
  } finally {
    isLoading = false;
  }
}

function oldest() {
  const old = parts().filter((part) => part.dataset.shows !== inputs());
  const age = (part) => Number(part.dataset.loadedAt ?? (part.dataset.part === "table" ? -1 : 0));
  return old.sort((one, other) => age(one) - age(other))[0];
}

async function fill(part) {
  const asked = inputs();
  const response = await ask(`plan-part?part=${part.dataset.part}&${asked}`);
  if (!response.ok) throw new Error("The engine met a fault of its own. The terminal has the details.");
  const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
  const wasOpen = part.querySelector("details[open]");
  part.replaceChildren(...fetched.body.children);
  if (wasOpen) part.querySelector("details")?.setAttribute("open", "");
  Object.assign(part.dataset, { shows: asked, loadedAt: performance.now() });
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
