// What the token may do, so that the pages offer nothing that would be refused.

import { request } from "./client.js";

let grant = { scopes: ["admin"], prefix: "" };

/** If the service cannot say, everything is offered, and it refuses what it must. */
export async function learnAccess() {
  grant = await request("token").catch(() => grant);
}

export const may = (scope) => grant.scopes.includes(scope) || grant.scopes.includes("admin");

/** For what all sessions share, such as classifiers. */
export const mayEverywhere = (scope) => may(scope) && !grant.prefix;

export const needs = (scope, deed) => `${deed} needs a token with the ${scope} scope.`;
