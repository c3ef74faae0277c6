// Keeps each benchmark's figures for the report.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const FIGURES = resolve(process.env.CARGO_TARGET_DIR ?? "target", "figures");

const rounded = (_, value) => (typeof value === "number" ? Number(value.toPrecision(4)) : value);

export function record(t, name, figures) {
  const json = JSON.stringify(figures, rounded);
  mkdirSync(FIGURES, { recursive: true });
  writeFileSync(join(FIGURES, `${name}.json`), json);
  t.diagnostic(json);
}

export const recorded = (name) => JSON.parse(readFileSync(join(FIGURES, `${name}.json`)));
