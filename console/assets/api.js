// Requests to the console's server, and what the pages know of the venue and of who is signed in.

/** @type {{ session: Session | null, venue: Venue, instruments: Definition[] }} */
export const known = { session: null, venue: { name: "", rules: "bec", checklists: {} }, instruments: [] };

export class Refusal extends Error {
  /** @param {string} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/** @param {Session["role"][]} roles */
export const isOneOf = (...roles) => known.session !== null && roles.includes(known.session.role);

/** @param {Session | null} session */
export function changeSession(session) {
  known.session = session;
  dispatchEvent(new Event("session"));
}

/** @template T @param {string} method @param {string} path @param {unknown} [body] @returns {Promise<T>} */
export async function call(method, path, body) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": known.session?.csrf ?? "" };
  const response = await fetch(`/api/${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Refusal(method === "GET" ? "no-console" : "in-doubt", "");
  });
  const answer = await response.json();
  if (response.ok) return answer;
  if (response.status === 401 && known.session) changeSession(null);
  throw new Refusal(answer.error, answer.message);
}

/** @param {Values} query */
export const queryText = (query) =>
  new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : [])));

/** @template T @param {string} path @param {Values} [query] @returns {Promise<T>} */
export const get = (path, query = {}) => call("GET", `${path}?${queryText(query)}`);

/** Whatever is polled is asked for again afterwards. @template T @param {string} path @param {unknown} body @returns {Promise<T>} */
export const post = (path, body) => call("POST", path, body).finally(() => dispatchEvent(new Event("acted")));

/** Without market data the previous list is kept, and the page says that its data is stale. */
export async function loadInstruments() {
  /** @type {{ view: Views["instruments"] }} */
  const { view } = await get("market", { view: "instruments" }).catch(() => ({ view: known }));
  known.instruments = view.instruments;
}

/** @param {Definition} instrument */
export const nameOf = ({ symbol, currency }) => (currency === "CLP" ? symbol : `${symbol} ${currency}`);

/** @param {number | undefined} security */
export function symbolOf(security) {
  const instrument = known.instruments.find((listed) => listed.security === security);
  return instrument ? nameOf(instrument) : `#${security}`;
}

/** @param {string} text */
export function findInstrument(text) {
  const name = text.trim().toUpperCase();
  const listed = known.instruments;
  return listed.find((each) => nameOf(each) === name) ?? listed.find((each) => each.symbol === name);
}
