// Plots of concentrations: zooming by a drag, opening a curve's profile, and saving a picture.

import { unsent } from "./morph.js";
import { redraw, refuse, say, whileBusy } from "./screen.js";

const SVG = "http://www.w3.org/2000/svg";
// A shorter drag is a click.
const SHORTEST_DRAG = 12;
const PIXELS_PER_UNIT = 3;
// A saved picture has no style sheet, so each element gets these as attributes.
const LOOKS = ["fill", "stroke", "stroke-width", "stroke-dasharray", "opacity", "font-family", "font-size", "font-weight", "text-anchor"];

let drag = null;
let wasDragged = false;

const across = (plot, event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse()).x;

function begin(event) {
  const plot = event.target.closest("[data-zoom]");
  wasDragged = false;
  drag = plot && !event.button ? { plot, from: across(plot, event), band: document.createElementNS(SVG, "rect") } : null;
}

function move(event) {
  if (!drag) return;
  const { plot, from, band } = drag;
  const to = across(plot, event);
  if (Math.abs(to - from) < SHORTEST_DRAG) return band.remove();
  const shape = { class: "dragged", x: Math.min(from, to), width: Math.abs(to - from), height: "100%" };
  for (const [name, value] of Object.entries(shape)) band.setAttribute(name, value);
  plot.append(band);
}

function end(event) {
  const { plot, from, band } = drag ?? {};
  drag = null;
  if (!band?.isConnected) return;
  band.remove();
  wasDragged = true;
  const [first, last, left, right, width] = JSON.parse(plot.dataset.zoom);
  // The drag belongs to the panel in which it began.
  const offset = Math.floor(from / width) * width + left;
  const hours = (x) => first + Math.min(Math.max((x - offset) / (right - left), 0), 1) * (last - first);
  const ends = [from, across(plot, event)].map(hours).sort((one, other) => one - other);
  if (ends[0] === ends[1]) return;
  const decimals = Math.min(Math.max(Math.ceil(1.5 - Math.log10(ends[1] - ends[0])), 0), 6);
  const address = new URL(location);
  address.searchParams.set("from", Number(ends[0].toFixed(decimals)));
  address.searchParams.set("to", Number(ends[1].toFixed(decimals)));
  whileBusy(() => redraw(address).catch((error) => refuse(error.message)));
}

/** Return a plot as a file that needs nothing else. */
function standalone(plot) {
  const copy = plot.cloneNode(true);
  const [shown, copied] = [plot, copy].map((each) => [...each.querySelectorAll("*")]);
  shown.forEach((element, at) => {
    const style = getComputedStyle(element);
    for (const name of LOOKS) copied[at].setAttribute(name, style.getPropertyValue(name));
    copied[at].removeAttribute("data-link");
  });
  for (const helper of copy.querySelectorAll(".reach, .halo, #band, #drafted")) helper.remove();
  const { width, height } = plot.viewBox.baseVal;
  const paper = document.createElementNS(SVG, "rect");
  for (const [name, value] of Object.entries({ width, height })) {
    for (const each of [copy, paper]) each.setAttribute(name, value);
  }
  paper.setAttribute("fill", "white");
  copy.prepend(paper);
  return new XMLSerializer().serializeToString(copy);
}

async function asPng(svg) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
  await image.decode();
  const size = { width: image.width * PIXELS_PER_UNIT, height: image.height * PIXELS_PER_UNIT };
  const canvas = Object.assign(document.createElement("canvas"), size);
  canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
  return new Promise((done) => canvas.toBlob(done));
}

async function save({ picture, file }) {
  const svg = standalone(document.getElementById(picture));
  const blob = file.endsWith(".png") ? await asPng(svg) : new Blob([svg], { type: "image/svg+xml" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: file });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  say(`Downloaded ${file}.`);
}

function onClick(event) {
  if (wasDragged) {
    wasDragged = false;
    return event.stopImmediatePropagation();
  }
  const { dataset } = event.target.closest("[data-picture], [data-link]") ?? {};
  if (dataset?.picture) whileBusy(() => save(dataset).catch((error) => refuse(error.message)));
  else if (dataset?.link) location.assign(dataset.link);
}

/** The address holds the zoom and the search. What was typed gives way once its field is left. */
function followAddress() {
  for (const input of document.querySelectorAll("form[data-soft] input:not(:focus)")) {
    if (unsent.delete(input)) input.value = input.defaultValue;
  }
}

export function startPlots() {
  document.addEventListener("drawn", followAddress);
  document.addEventListener("pointerdown", begin);
  document.addEventListener("pointermove", move);
  document.addEventListener("pointerup", end);
  document.addEventListener("keydown", () => (wasDragged = false));
  document.addEventListener("click", onClick, { capture: true });
}
