// Keeps pages current, and says so when they are not. A hidden tab asks the server for nothing.

import { get, queryText, Refusal } from "./api.js";
import { byId, h, note, show } from "./dom.js";
import { date, span, time, wallClock } from "./format.js";
import { t } from "./words.js";

const SILENCE_MS = 4000;
const POLL_MS = 2000;

const pulse = { heardAt: performance.now(), offset: 0, stale: /** @type {string | null} */ (null), freshAt: 0 };
let phase = "";

/** The venue's clock, which may be a simulated one. */
export const now = () => Date.now() + pulse.offset;

/** @param {Instant | null | undefined} until */
export const countdown = (until) =>
  until && h("time", { class: "countdown", datetime: until }, span(Date.parse(until) - now()));

export function tick() {
  const fault = performance.now() - pulse.heardAt > SILENCE_MS ? "no-console" : pulse.stale;
  const since = pulse.freshAt ? ` ${t("last-update")} ${time(pulse.freshAt)}.` : "";
  byId("stale").hidden = !fault;
  show(byId("stale"), fault && `${t("stale")}: ${t(fault)}.${since}`);
  document.body.classList.toggle("stale", Boolean(fault));
  show(
    byId("clock"),
    phase && h("span", { class: "badge", "data-tone": phase }, t(phase)),
    h("span", { class: "wide" }, date(wallClock(now()))),
    h("strong", {}, time(now())),
  );
  for (const element of document.querySelectorAll("time.countdown")) {
    element.textContent = span(Date.parse(element.getAttribute("datetime") ?? "") - now());
  }
}

/**
 * Calls `draw` whenever a view of the market changes; with null, if there is no such instrument.
 * @template {keyof Views} K
 * @param {AbortSignal} signal @param {K} view @param {Values} query @param {(view: Views[K] | null) => void} draw
 */
export function watch(signal, view, query = {}, draw = () => {}) {
  /** @type {EventSource | undefined} */
  let source;
  const connect = () => {
    source?.close();
    if (document.hidden || signal.aborted) return;
    source = new EventSource(`/api/market/stream?${queryText({ view, ...query })}`);
    source.addEventListener("pulse", ({ data }) => {
      const { time, stale } = JSON.parse(data);
      Object.assign(pulse, { heardAt: performance.now(), offset: Date.parse(time) - Date.now(), stale });
      if (!stale) pulse.freshAt = now();
    });
    source.addEventListener("view", ({ data }) => {
      const fresh = JSON.parse(data);
      phase = fresh?.day?.phase ?? phase;
      draw(fresh);
    });
    // The browser tries again by itself, except after a refusal.
    source.onerror = () => source?.readyState === EventSource.CLOSED && setTimeout(connect, SILENCE_MS);
  };
  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", connect);
  connect();
}

/** For a page that watches one view and then another. @param {AbortSignal} signal */
export function successive(signal) {
  let current = new AbortController();
  return () => {
    current.abort();
    current = new AbortController();
    return AbortSignal.any([signal, current.signal]);
  };
}

/** @param {unknown} error */
export function explain(error) {
  if (!(error instanceof Refusal)) return String(error);
  const detail = error.code === "refused" ? t(error.message, error.message) : error.message;
  return ["signed-out", "in-doubt", "no-console"].includes(error.code) ? t(error.code) : `${t(error.code)}: ${detail}`;
}

/**
 * An element that polls the API: less often the longer an answer takes, and at once after any action.
 * @template T
 * @param {AbortSignal} signal @param {string} path @param {Values} query @param {(answer: T) => Child} draw
 */
export function polled(signal, path, query, draw, every = POLL_MS) {
  const loading = h("div", { "data-key": "loading" }, note(t("loading")));
  const [notice, body] = [h("div", { class: "notice", role: "status" }), h("div", { class: "stack" }, loading)];
  let [timer, latest] = [0, 0];
  const ask = async () => {
    clearTimeout(timer);
    if (document.hidden || signal.aborted) return;
    const [turn, start] = [++latest, performance.now()];
    try {
      const answer = await get(path, query);
      if (turn !== latest) return;
      show(body, draw(/** @type {T} */ (answer)));
      show(notice);
    } catch (error) {
      if (turn !== latest) return;
      loading.remove();
      show(notice, `${t("stale")}: ${explain(error)}`);
    }
    timer = setTimeout(ask, Math.min(Math.max(every, 5 * (performance.now() - start)), 60_000));
  };
  addEventListener("acted", ask, { signal });
  document.addEventListener("visibilitychange", ask, { signal });
  ask();
  return h("div", { class: "polled" }, notice, body);
}
