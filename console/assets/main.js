// The frame around every page, and the choice of page by the address's fragment.

import { call, changeSession, get, isOneOf, known } from "./api.js";
import { button, byId, h, toast } from "./dom.js";
import { explain, tick } from "./live.js";
import { annulments } from "./pages/annulments.js";
import { board } from "./pages/board.js";
import { bulletin } from "./pages/bulletin.js";
import { instrument } from "./pages/instrument.js";
import { offers } from "./pages/offers.js";
import { settlement } from "./pages/settlement.js";
import { signIn } from "./pages/sign-in.js";
import { system } from "./pages/system.js";
import { trade } from "./pages/trade.js";
import { language, switchLanguage, t } from "./words.js";

/**
 * `roles` only decides what is offered. The server decides what is allowed.
 * @type {Record<string, { draw: (visit: Visit) => Child | Promise<Child>, roles?: Session["role"][], isUnlisted?: true }>}
 */
const PAGES = {
  market: { draw: board },
  remates: { draw: offers },
  bulletin: { draw: bulletin },
  trade: { draw: trade, roles: ["broker"] },
  annulments: { draw: annulments, roles: ["broker", "director", "operator"] },
  settlement: { draw: settlement, roles: ["broker", "director", "operator"] },
  system: { draw: system, roles: ["director", "operator"] },
  instrument: { draw: instrument, isUnlisted: true },
  "sign-in": { draw: signIn, isUnlisted: true },
};

const SESSION_CHECK_MS = 20_000;

let visit = new AbortController();

const mayOpen = (/** @type {string} */ name) => !PAGES[name].roles || isOneOf(...PAGES[name].roles);
const listed = () => Object.keys(PAGES).filter((name) => mayOpen(name) && !PAGES[name].isUnlisted);

function signOut() {
  call("DELETE", "session").then(
    () => changeSession(null),
    (error) => toast(explain(error)),
  );
}

/** @param {string} current */
function header(current) {
  const link = (/** @type {string} */ name, /** @type {number} */ index) =>
    h("a", { href: `#${name}`, "aria-current": name === current && "page", "aria-keyshortcuts": index + 1 }, t(name));
  const other = language === "es" ? "en" : "es";
  const translate = () => {
    switchLanguage(other);
    open();
  };
  const { session, venue } = known;
  return [
    button("skip", () => byId("main").focus(), "skip"),
    h(
      "a",
      { class: "brand", href: "#market" },
      h("img", { src: "/assets/icon.svg", alt: "" }),
      "Rueda",
      h("small", { class: "wide" }, venue.name),
    ),
    h("nav", {}, listed().map(link)),
    h("div", { id: "clock" }),
    h(
      "div",
      { class: "account" },
      session && h("span", { class: "code", title: t(session.role) }, session.member),
      session ? button("sign-out", signOut) : h("a", { class: "button", href: "#sign-in" }, t("sign-in")),
      h("button", { lang: other, "aria-label": t("other-language"), onclick: translate }, other.toUpperCase()),
    ),
  ];
}

async function open() {
  visit.abort();
  visit = new AbortController();
  const [[asked, query], { signal }] = [location.hash.slice(1).split("?"), visit];
  const wanted = Object.hasOwn(PAGES, asked) ? asked : "market";
  const name = mayOpen(wanted) ? wanted : known.session ? "market" : "sign-in";
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  document.documentElement.lang = language;
  document.title = `${t(name)} · Rueda ${known.venue.name}`;
  byId("header").replaceChildren(...header(name));
  byId("main").replaceChildren();
  tick();
  const page = await PAGES[name].draw({ query: new URLSearchParams(query), signal });
  if (signal.aborted) return;
  byId("main").append(h("h1", {}, t(name)), h("div", { class: `page page-${name}` }, page));
  (name === "sign-in" ? firstField() : byId("main"))?.focus({ preventScroll: true });
}

const firstField = () => byId("main").querySelector("input");

/** A digit opens that page, and a slash goes to the page's first field. @param {KeyboardEvent} event */
function shortcut(event) {
  const isTyping = event.target instanceof Element && event.target.closest("input, select, dialog");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const page = listed()[Number(event.key) - 1];
  if (page) location.hash = page;
  else if (event.key === "/") firstField()?.focus();
  else return;
  event.preventDefault();
}

/** Keeps an idle viewer's session alive, and notices when it has ended or another tab has changed it. */
async function checkSession() {
  if (document.hidden || !known.session) return;
  const { csrf } = known.session;
  /** @type {Session | null} */
  const session = await get("session").catch(() => known.session);
  if (known.session?.csrf === csrf && session?.csrf !== csrf) changeSession(session);
}

[known.venue, known.session] = await Promise.all([get("venue"), get("session")]);
addEventListener("hashchange", open);
addEventListener("session", () => {
  if (!known.session) toast(t("session-ended"));
  open();
});
addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", checkSession);
open();
setInterval(checkSession, SESSION_CHECK_MS);
setInterval(() => document.hidden || tick(), 250);
