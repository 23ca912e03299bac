// Forms and dialogs, made from lists of fields.

import { findInstrument, known, nameOf, post } from "./api.js";
import { button, h, note, toast } from "./dom.js";
import { instantOf, readNumber } from "./format.js";
import { explain } from "./live.js";
import { t } from "./words.js";

/** @param {Field["kind"]} kind @returns {(name: string, more?: Partial<Field>) => Field} */
const fieldOf = (kind) => (name, more) => ({ name, kind, ...more });

export const text = fieldOf("text");
export const decimal = fieldOf("decimal");
export const whole = fieldOf("whole");
export const flag = fieldOf("flag");
export const instant = fieldOf("time");
export const security = fieldOf("security");
export const optional = { optional: true };

/** @param {string} name @param {Field["choices"]} choices @param {Partial<Field>} [more] */
export const choice = (name, choices, more) => fieldOf("choice")(name, { choices, ...more });

/** @type {Partial<Record<Field["kind"], Values>>} */
const ATTRIBUTES = {
  secret: { type: "password", autocomplete: "current-password" },
  decimal: { inputmode: "decimal", class: "number" },
  whole: { inputmode: "numeric", class: "number" },
  flag: { type: "checkbox", required: false },
  security: { list: "symbols", class: "code", spellcheck: "false" },
  time: { type: "datetime-local", step: 1 },
};

/** @param {Field} field */
export function control({ name, kind, choices = [], value, optional }) {
  const common = { name, required: !optional };
  if (kind !== "choice") return h("input", { ...common, value, autocomplete: "off", ...ATTRIBUTES[kind] });
  const pairs = choices.map((each) => (typeof each === "string" ? [each, t(each)] : each));
  return h(
    "select",
    common,
    pairs.map(([key, words]) => h("option", { value: key, selected: key === value }, words)),
  );
}

/** @param {Field} field @param {HTMLInputElement | HTMLSelectElement} [input] */
export function labelled(field, input = control(field)) {
  const caption = h("span", {}, t(field.label ?? field.name), field.optional && h("small", {}, ` ${t("optional")}`));
  return h("label", { class: `field-${field.kind}` }, caption, input);
}

/** Typed text in the API's form, or null if it is invalid. @param {Field["kind"]} kind @param {string} typed */
function read(kind, typed) {
  if (kind === "decimal") return readNumber(typed);
  if (kind === "whole") return /^[\d.]+$/.test(typed) ? readNumber(typed) : null;
  if (kind === "security") return findInstrument(typed)?.security ?? null;
  return kind === "time" ? instantOf(typed) : typed;
}

/** @param {HTMLFormElement} element @param {Field[]} fields */
function valuesOf(element, fields) {
  /** @type {Values} */
  const values = {};
  for (const { name, label, kind } of fields) {
    const input = /** @type {HTMLInputElement} */ (element.elements.namedItem(name));
    const typed = kind === "secret" ? input.value : input.value.trim();
    values[name] = kind === "flag" ? input.checked : typed ? read(kind, typed) : undefined;
    if (values[name] === null) {
      input.focus();
      throw `${t(label ?? name)}: ${t(`bad-${kind}`)}`;
    }
  }
  return values;
}

/**
 * A form that sends one request at a time, and shows what `send` returns or why it failed.
 * @param {Field[]} fields @param {string} verb @param {(values: Values) => Promise<Child | void>} send @param {Child} [more]
 */
export function form(fields, verb, send, more) {
  const [outcome, submit] = [h("output", { role: "status" }), h("button", { class: "primary" }, t(verb))];
  const symbols =
    fields.some(({ kind }) => kind === "security") &&
    h(
      "datalist",
      { id: "symbols" },
      known.instruments.map((each) => h("option", { value: nameOf(each) })),
    );
  const buttons = h("div", { class: "buttons" }, more, submit);
  const element = h(
    "form",
    {},
    fields.map((field) => labelled(field)),
    symbols,
    buttons,
    outcome,
  );
  element.onsubmit = async (event) => {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true";
    outcome.replaceChildren();
    try {
      outcome.replaceChildren(h("div", { class: "good" }, (await send(valuesOf(element, fields))) ?? null));
    } catch (error) {
      outcome.replaceChildren(h("div", { class: "bad" }, explain(error)));
    }
    submit.ariaDisabled = null;
  };
  return element;
}

/**
 * A button that asks for some values, or only for confirmation, and then posts what `body` makes of them.
 * @param {string} verb @param {string} subject @param {Field[]} fields @param {string} path
 * @param {(values: Values) => unknown} body @param {{ style?: string, warning?: string }} [looks]
 */
export function action(verb, subject, fields, path, body, { style, warning } = {}) {
  const open = () => {
    const title = subject ? `${t(verb)} · ${subject}` : t(verb);
    const send = async (/** @type {Values} */ values) => {
      await post(path, body(values));
      dialog.close();
      toast(`${t("done")}: ${title}`);
    };
    const questions = form(
      fields,
      "confirm",
      send,
      button("back", () => dialog.close()),
    );
    const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), warning && note(t(warning)), questions);
    dialog.onclose = () => dialog.remove();
    document.body.append(dialog);
    dialog.showModal();
    if (fields.length === 0 && !warning) /** @type {HTMLElement} */ (dialog.querySelector(".primary")).focus();
  };
  return button(verb, open, style);
}

/** For the fields that the API takes as JSON numbers. @param {unknown} value */
export const count = (value) => (value === undefined ? undefined : Number(value));
