// The Profiles screen: choosing samples with the mouse or the keyboard.

import { ask, refuse } from "./screen.js";

const PROMPTS = {
  range: "Click the first and the last sample of the terminal phase.",
  second: "Now click the other end. Esc cancels.",
  fit: "Click a sample to leave it out of the fit. It stays in the areas.",
  sample: "Click a sample to exclude it. It then counts as missing.",
};
// A click goes to the nearest sample within this distance, so that none is hard to hit.
const REACH = 36;
const FEWEST_POINTS = 3;

let tool = "range";
let anchor = null;
let previews = 0;

const byId = (id) => document.getElementById(id);
const samples = () => [...document.querySelectorAll("#semi-log .sample")];

function prompt() {
  byId("prompt").textContent = PROMPTS[anchor ? "second" : tool];
  for (const sample of samples()) sample.classList.toggle("anchor", sample === anchor);
  point(null);
}

function cancel() {
  anchor = null;
  previews += 1;
  byId("drafted")?.setAttribute("points", "");
  if (byId("profile")) prompt();
}

/** Show which sample a click would take, and the range that it would make. */
function point(target) {
  for (const sample of samples()) sample.classList.toggle("near", sample === target);
  byId("readout").textContent = target?.getAttribute("aria-label") ?? "";
  byId("semi-log").classList.toggle("pointing", Boolean(target));
  const ends = anchor && target ? [anchor, target].map((each) => Number(each.dataset.x)) : [0, 0];
  byId("band").setAttribute("x", Math.min(...ends));
  byId("band").setAttribute("width", Math.abs(ends[0] - ends[1]));
}

function nearest(event) {
  const toChart = byId("semi-log").getScreenCTM().inverse();
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toChart);
  const distance = (sample) => Math.hypot(sample.dataset.x - x, sample.dataset.y - y);
  const [found] = samples().sort((one, other) => distance(one) - distance(other));
  return found && distance(found) <= REACH ? found : null;
}

function choose(sample) {
  if (tool === "range") return chooseEnd(sample);
  const { key, state } = sample.dataset;
  if (state === "excluded") return refuse("That sample is excluded already.");
  if (!key) return refuse("Another sample has the same time, so the study file cannot name this one.");
  const hours = Number(Number(key).toPrecision(6));
  if (tool === "sample") return askReason(`Exclude the sample at ${hours} h`, { time: key });
  askReason(`Leave the sample at ${hours} h out of the fit`, { time: key, metric: "lambda_z" });
}

function chooseEnd(sample) {
  const first = anchor;
  if (!first || first === sample) {
    anchor = first ? null : sample;
    return prompt();
  }
  const [from, to] = [first, sample].map((each) => samples().indexOf(each)).sort((a, b) => a - b);
  const within = samples().slice(from, to + 1);
  const count = within.filter((each) => ["fit", "used"].includes(each.dataset.state)).length;
  if (count < FEWEST_POINTS) return refuse(`A range needs ${FEWEST_POINTS} quantifiable samples or more.`);
  const [start, end] = [within[0], within.at(-1)].map((each) => each.dataset.nominal);
  const hours = [start, end].map((each) => Number(Number(each).toPrecision(6)));
  askReason(`Fit from ${hours[0]} h to ${hours[1]} h`, { action: "range", start, end });
}

function askReason(title, values) {
  const form = byId("asked");
  const { period, analyte } = byId("profile").dataset;
  const usual = { action: "exclude", period, analyte, time: "", metric: "", start: "", end: "" };
  form.reset();
  form.querySelector(".refusal")?.remove();
  for (const [name, value] of Object.entries({ ...usual, ...values })) form.elements[name].value = value;
  byId("refused").textContent = "";
  byId("ask-title").textContent = title;
  byId("confirm").textContent = values.action ? "Set the range" : values.metric ? "Leave it out" : "Exclude";
  byId("fit-preview").replaceChildren();
  byId("ask").showModal();
  if (values.time || values.action) preview(form);
}

/** Show the fit that the edit would give, in the dialog and on the curve. */
async function preview(form) {
  const [own, place] = [(previews += 1), byId("fit-preview")];
  const query = new URLSearchParams([...new URLSearchParams(location.search), ...new FormData(form)]);
  place.setAttribute("aria-busy", "true");
  try {
    const response = await ask(`fit-preview?${query}`);
    if (!response.ok) throw new Error("There is no preview. The terminal has the details.");
    const fetched = new DOMParser().parseFromString(await response.text(), "text/html");
    if (own !== previews) return;
    place.replaceChildren(...fetched.body.children);
    byId("drafted").setAttribute("points", place.querySelector("[data-line]")?.dataset.line ?? "");
  } catch (error) {
    if (own === previews) place.textContent = error.message;
  } finally {
    if (own === previews || !byId("ask").open) place.removeAttribute("aria-busy");
  }
}

function moveTo(sample) {
  for (const each of samples()) each.tabIndex = each === sample ? 0 : -1;
  sample.focus({ preventScroll: true });
  point(sample);
}

function onKey(event) {
  if (!byId("profile") || byId("ask").open) return;
  if (event.key === "Escape") cancel();
  const all = samples();
  const at = all.indexOf(event.target);
  if (at < 0) return;
  const target = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: all.length - 1 }[event.key];
  const link = { PageUp: "previous", PageDown: "next" }[event.key];
  if (target !== undefined) moveTo(all[target] ?? all[at]);
  else if (link) byId(link).click();
  else if (event.key === "r" && !event.ctrlKey && !event.metaKey) byId("onward").requestSubmit();
  else if (event.key === "Enter" || event.key === " ") choose(all[at]);
  else return;
  event.preventDefault();
}

function onClick(event) {
  const button = event.target.closest("[data-exclude], [data-sample]");
  if (event.target.closest("#semi-log")) {
    // A screen reader's click has no position.
    const sample = event.detail ? nearest(event) : event.target.closest(".sample");
    if (sample) moveTo(sample);
    if (sample) choose(sample);
  } else if (button?.dataset.sample) choose(byId(button.dataset.sample));
  else if (button?.dataset.exclude === "period") askReason("Exclude this period of the subject", { analyte: "" });
  else if (button) askReason("Exclude the subject, in all periods", { period: "", analyte: "" });
}

function onDrawn() {
  anchor = null;
  if (!byId("profile")) return;
  // An edit may take a profile off a narrowed list, unless the address names it.
  history.replaceState(null, "", byId("profile").dataset.address);
  byId("tools").querySelector(`[value=${tool}]`).checked = true;
  const [list, card] = [byId("cards"), document.querySelector("#cards [aria-current]")];
  const [outer, inner] = [list, card].map((each) => each.getBoundingClientRect());
  list.scrollBy(0, Math.min(inner.top - outer.top, 0) + Math.max(inner.bottom - outer.bottom, 0));
  prompt();
  if (samples().includes(document.activeElement)) moveTo(document.activeElement);
}

export function startProfiles() {
  document.addEventListener("drawn", onDrawn);
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", onClick);
  document.addEventListener("pointermove", (event) => {
    if (byId("profile") && !byId("ask").open) point(event.target.closest("#semi-log") ? nearest(event) : null);
  });
  document.addEventListener("focusin", ({ target }) => target.matches(".sample") && point(target));
  document.addEventListener("change", ({ target }) => {
    if (target.name !== "tool") return;
    tool = target.value;
    cancel();
  });
  document.addEventListener("close", cancel, { capture: true });
}
