import { call, changeSession } from "../api.js";
import { panel } from "../dom.js";
import { form, text } from "../forms.js";
import { watch } from "../live.js";
import { t } from "../words.js";

/** @param {Visit} visit */
export function signIn({ signal }) {
  watch(signal, "day");
  const send = async (/** @type {Values} */ credentials) => {
    const session = /** @type {Session} */ (await call("POST", "session", credentials));
    // A user who was on the way to another page goes on to that page.
    if (location.hash === "#sign-in") history.replaceState(null, "", session.role === "broker" ? "#trade" : "#market");
    changeSession(session);
  };
  return panel(
    t("sign-in"),
    form([text("id", { label: "member" }), { name: "secret", kind: "secret" }], "sign-in", send),
  );
}
