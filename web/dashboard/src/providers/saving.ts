// Changing the providers that were added through the operator API.

import { query } from "../api.js";
import type { Definition, Operator, Provider } from "../operate/client.js";

/** The server refuses it if the provider is no longer at that revision. With no `definition`, it is removed. */
export async function saveProvider(
  api: Operator,
  { name, revision }: Pick<Provider, "name" | "revision">,
  definition?: Definition,
): Promise<void> {
  await api.send(
    definition ? "PUT" : "DELETE",
    `catalog/${encodeURIComponent(name)}?${query({ revision: revision ?? "" })}`,
    definition,
  );
}

/** The URL that buyers call for a route. A `#` tells it from the other tools, or the other methods of its path. */
export function endpointOf({ url, kind, routes }: Provider, route: string): string {
  const [method, target] = route.split(" ");
  if (kind === "mcp") return `${url}/mcp#${target}`;
  const isAlone = routes.every((it) => it.route === route || it.route.split(" ")[1] !== target);
  return `${url}${target}${isAlone ? "" : `#${method}`}`;
}
