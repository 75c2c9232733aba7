// Asks for a token, and tries it before keeping it.

import { request, storedToken, storeToken } from "../../api/client.js";
import { field, problemLine } from "../../widgets/controls.js";
import { fill, h, say } from "../../widgets/dom.js";
import { currentRoute } from "../routes.js";

export function tokenPage(main, refusal, onAccepted) {
  document.title = "Token · Hinkley";
  const secret = h("input", { type: "password", required: true, autocomplete: "off" });
  const remember = h("input", { type: "checkbox" });
  const problem = problemLine();

  async function submit(event) {
    event.preventDefault();
    const token = secret.value.trim();
    try {
      // A header cannot carry anything else.
      if (!/^[ -~]+$/.test(token)) throw new Error("a token is made of ASCII characters");
      await request("sessions", { query: { limit: 1 }, token });
    } catch (error) {
      say(problem, error.message);
      return secret.select();
    }
    storeToken(token, remember.checked);
    onAccepted();
  }

  const form = h(
    "form.card.sign-in",
    { onsubmit: submit },
    h("h1", {}, "This service needs a token"),
    h("p.muted", {}, "Enter the secret of a token with the read scope. Whoever runs the service sets them."),
    currentRoute().alarm && h("p", {}, "The alarm will open as soon as you have connected."),
    field("Token", secret),
    h("label.check", {}, remember, "Remember it on this device"),
    problem,
    h("button.primary", {}, "Connect"),
  );
  fill(main, form);
  if (storedToken()) say(problem, refusal.message);
  secret.focus();
}
