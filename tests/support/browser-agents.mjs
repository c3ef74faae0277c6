// A page that loads agent plugins, with results in the form that `agents.mjs` gives for wasmtime.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROGUE } from "./gateway.mjs";
import { ROOT } from "./process.mjs";
import { startServer } from "./server.mjs";

export const RESEARCH = join(ROOT, "pkg/examples/research.wasm");

// So that only a test that sets a limit of time can meet one.
const PATIENT = { cpuSecs: 3600, wallSecs: 3600 };

// A server that any page may call.
export const startOpenServer = (handle) =>
  startServer((request, response) => {
    for (const name of ["allow-origin", "allow-headers", "expose-headers"]) {
      response.setHeader(`access-control-${name}`, "*");
    }
    return request.method === "OPTIONS" ? response.end() : handle(request, response);
  });

// The keys of a TOML table, as a page writes them.
export const camelCase = (table) =>
  Object.fromEntries(
    Object.entries(table).map(([key, value]) => [
      key.replace(/_(.)/g, (_, letter) => letter.toUpperCase()),
      value,
    ]),
  );

// A component with one more `farthing-manifest` section.
export function withManifest(component, text) {
  const leb = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...leb(value >> 7)]);
  const content = Buffer.from(`\x11farthing-manifest${text}`);
  return Buffer.concat([component, Buffer.from([0, ...leb(content.length)]), content]);
}

async function load({ url, options }) {
  const { loadAgent } = await import("/sdk/plugins.js");
  globalThis.agent = await loadAgent(url, { approve: globalThis.approve, ...options });
}

async function run(input) {
  const plain = ({ code, message, moneyMoved }) => ({ code, message, moneyMoved });
  globalThis.stopping = new AbortController();
  const log = [];
  const options = { signal: stopping.signal, onLog: (_, line) => log.push(line) };
  const { output, error, purchases, denials } = await agent.run(input, options);
  return {
    ...(error ? { error: plain(error) } : { output: new TextDecoder().decode(output) }),
    ...{ purchases, log, denials: denials.map(plain) },
  };
}

// Loads `plugin`, a path or bytes, into `tab` from a server. The other keys are `loadAgent`'s.
// `approve` runs in the test's process, and stays with the tab.
export async function hireInPage(tab, { plugin = ROGUE, grants = {}, approve, ...rest } = {}) {
  if (approve) await tab.page.exposeFunction("approve", approve);
  const file = typeof plugin === "string" ? readFileSync(plugin) : plugin;
  const { url } = await startOpenServer((_, response) => response.end(file));
  const options = { name: "rogue", grants: camelCase(grants), ...PATIENT, ...rest };
  await tab.run(load, { url, options });
  const hired = {
    run: (input) => tab.run(run, JSON.stringify(input)),
    stop: () => tab.run(() => stopping.abort()),
    history: () => tab.run(() => agent.history()),
    // The output of a run that must end well.
    async outputOf(input) {
      const { output, error } = await hired.run(input);
      assert.equal(error, undefined);
      return JSON.parse(output);
    },
    results: (...steps) => hired.outputOf(steps),
  };
  return hired;
}
