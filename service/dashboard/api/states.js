// Reads and names a session's states.

import { chooseShades } from "../core/shades.js";
import { request, sessionPath } from "./client.js";

/** By number, each with a `shade`. Those of `before`, an earlier answer, keep theirs. */
export async function readStates(id, before, signal) {
  const { items } = await request(`${sessionPath(id)}/states`, { signal });
  const shades = chooseShades(
    items.map(({ state, seconds }) => [state, seconds]),
    [...before.values()].map(({ state, shade }) => [state, shade]),
  );
  return new Map(items.map((each) => [each.state, { ...each, shade: shades.get(each.state) }]));
}

/** An empty name clears it. */
export const nameState = (id, state, name) =>
  request(`${sessionPath(id)}/states/${state}`, { method: "PUT", body: { name } });
