// Making the page equal to a fresh one by changing only what differs.
//
// So the focus, the scroll position, an open menu and a click in progress all outlast a redraw.
// An element with an id and `data-keep` is left to the script that owns it.

/** The controls that the user has changed, and that have not been sent yet. */
export const unsent = new WeakSet();

const keyOf = (node) => [node.nodeName, node.getAttribute?.("id"), node.getAttribute?.("name")].join();

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.matches("[data-keep], dialog[open]")) return;
  const typed = unsent.has(old) && { value: old.value, checked: old.checked };
  const wanted = fresh.matches("input:not([type=file]), select, textarea") && { value: fresh.value, checked: fresh.checked };
  copyAttributes(old, fresh);
  copyChildren(old, fresh);
  for (const [name, value] of Object.entries(typed || wanted || {})) {
    if (old[name] !== value) old[name] = value;
  }
}

function copyAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function copyChildren(old, fresh) {
  const spare = new Map();
  for (const node of old.childNodes) {
    const key = keyOf(node);
    (spare.get(key) ?? spare.set(key, []).get(key)).push(node);
  }
  const pairs = [...fresh.childNodes].map((node) => [spare.get(keyOf(node))?.shift(), node]);
  for (const node of [...spare.values()].flat()) node.remove();
  // Text is put around the elements, since an element that is moved loses the focus.
  let before = null;
  for (const [own, node] of pairs) {
    const placed = own ?? node;
    if (own) morph(own, node);
    const inOrder = own?.nodeType === Node.ELEMENT_NODE && (!before || before.compareDocumentPosition(own) & Node.DOCUMENT_POSITION_FOLLOWING);
    const place = before ? before.nextSibling : old.firstChild;
    if (!inOrder && placed !== place) old.insertBefore(placed, place);
    before = placed;
  }
}
