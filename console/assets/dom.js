// Builds and updates elements. Text only ever becomes text nodes.

import { t } from "./words.js";

/** @template {Element} E @param {E} element @param {Values} attributes @param {Child[]} children */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Reflect.set(element, name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children) {
    if (Array.isArray(child)) fill(element, {}, child);
    else if (child !== false && child != null) element.append(child instanceof Node ? child : String(child));
  }
  return element;
}

/** @template {keyof HTMLElementTagNameMap} K @param {K} tag @param {Values} [attributes] @param {Child[]} children */
export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @param {string} tag @param {Values} attributes @param {Child[]} children */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Node} node @param {number} index */
const identity = (node, index) =>
  `${node.nodeName} ${(node instanceof Element && node.getAttribute("data-key")) || index}`;

/** @param {Element} old @param {Element} fresh */
function copyAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old instanceof HTMLElement && fresh instanceof HTMLElement) old.onclick = fresh.onclick;
}

/** @param {Element} parent @param {Node[]} wanted */
function reconcile(parent, wanted) {
  const present = new Map([...parent.childNodes].map((node, index) => [identity(node, index), node]));
  const nodes = wanted.map((fresh, index) => {
    const old = present.get(identity(fresh, index));
    present.delete(identity(fresh, index));
    if (old instanceof Element && fresh instanceof Element) {
      copyAttributes(old, fresh);
      reconcile(old, [...fresh.childNodes]);
    } else if (old && old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return old ?? fresh;
  });
  for (const gone of present.values()) gone.remove();
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

/**
 * Changes only what differs, so that focus, selection and scrolling survive a live update.
 * A row keeps its `data-key`, so a button never comes to stand for another order.
 * @param {Element} parent @param {Child[]} children
 */
export const show = (parent, ...children) => reconcile(parent, [...h("div", {}, children).childNodes]);

/** @param {string} title @param {Child} body @param {Child[]} tools */
export const panel = (title, body, ...tools) =>
  h(
    "section",
    { class: "panel", "aria-label": title },
    h("header", {}, h("h2", {}, title), h("div", { class: "tools" }, tools)),
    body,
  );

/** @param {Child[]} panels */
export const stack = (...panels) => h("div", { class: "stack" }, panels);

/** @param {Child[]} text */
export const note = (...text) => h("p", { class: "note" }, text);

/** @param {string} key @param {() => unknown} onclick @param {string} [style] */
export const button = (key, onclick, style) =>
  h("button", { type: "button", class: style, "data-key": key, onclick }, t(key));

/** @param {string} key @param {string} [tone] */
export const badge = (key, tone = key) => h("span", { class: "badge", "data-tone": tone }, t(key));

/** @template Row @param {Column<Row>[]} columns @param {Row[]} rows @param {(row: Row) => unknown} [keyOf] */
export function table(columns, rows, keyOf) {
  if (rows.length === 0) return note(t("nothing"));
  const heads = columns.map(({ key, title, style }) => h("th", { scope: "col", class: style }, title ?? t(key)));
  const lines = rows.map((row) =>
    h(
      "tr",
      { "data-key": keyOf?.(row) },
      columns.map(({ style, cell }) => h("td", { class: style }, cell(row))),
    ),
  );
  const whole = h("table", {}, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, lines));
  return h("div", { class: "scroll", tabindex: 0 }, whole);
}

/** @template Row @param {(row: Row) => Child} cell @returns {Column<Row>} */
export const actions = (cell) => ({ key: "actions", title: "", style: "actions", cell });

/** @param {[string, Child][]} pairs */
export const figures = (pairs) =>
  h(
    "dl",
    {},
    pairs.map(([key, value]) => h("div", {}, h("dt", {}, t(key)), h("dd", {}, value))),
  );

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), 5000);
}
