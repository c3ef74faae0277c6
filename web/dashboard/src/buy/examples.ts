// What a call's form begins with: its seller's example, or else the members that its schema asks for.

import { type Loose, listIn } from "../json.js";
import type { Shape } from "../market/endpoint.js";

const [MAX_DEPTH, MAX_MEMBERS] = [4, 32];
const BLANKS = new Map<unknown, unknown>([
  ["number", 0],
  ["integer", 0],
  ["boolean", false],
  ["array", []],
]);

function outline(schema: Loose, depth = 0): unknown {
  const given =
    schema?.const ?? schema?.default ?? listIn(schema?.examples)[0] ?? listIn(schema?.enum)[0];
  if (given !== undefined) return given;
  if (schema?.type !== "object" && !schema?.properties) return BLANKS.get(schema?.type) ?? "";
  const names = depth < MAX_DEPTH ? listIn(schema.required).slice(0, MAX_MEMBERS) : [];
  return Object.fromEntries(
    names.map((name) => [name, outline(schema.properties?.[name], depth + 1)]),
  );
}

const sampleOf = (shape: Shape | undefined): unknown =>
  shape?.example ?? (shape?.schema ? outline(shape.schema) : undefined);

export const bodyFor = (shape: Shape | undefined): string =>
  JSON.stringify(sampleOf(shape), null, 2) ?? "";

export function queryFor(shape: Shape | undefined): string {
  const sample = sampleOf(shape);
  const members = Object.entries(typeof sample === "object" ? (sample ?? {}) : {});
  const text = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value));
  return new URLSearchParams(members.map(([name, value]) => [name, text(value)])).toString();
}
