// Child processes, with their output kept and their end guaranteed.

import { spawn } from "node:child_process";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { onCleanup, scratchFolder } from "./cleanup.mjs";
import { until } from "./until.mjs";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const TARGET = resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target");
export const FARTHING = process.env.FARTHING_BIN ?? join(TARGET, "debug/farthing");
// `farthing fetch` records its purchases there, and must not touch the developer's own.
const HOME = scratchFolder();

export function start(program, args, { env, input, cwd = ROOT } = {}) {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, RUST_BACKTRACE: "0", FARTHING_HOME: HOME, ...env },
  });
  const chunks = [];
  const running = {
    pid: child.pid,
    stderr: "",
    ended: false,
    get bytes() {
      return Buffer.concat(chunks);
    },
    get stdout() {
      return this.bytes.toString();
    },
    // Resolves to the exit code, or to the signal that ended it.
    exit: new Promise((done, fail) => {
      child.on("error", fail).on("close", (code, signal) => {
        running.ended = true;
        done(code ?? signal);
      });
    }),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return this.exit;
    },
    printed(pattern) {
      const find = () => {
        const match = this.stdout.match(pattern) ?? this.stderr.match(pattern);
        if (!match && this.ended)
          throw new Error(`${program} ended early:\n${this.stdout}${this.stderr}`);
        return match;
      };
      // A busy machine takes over a minute to compile a JavaScript plugin.
      return until(`${program} prints ${pattern}`, find, 180_000);
    },
  };
  child.stdout.on("data", (chunk) => chunks.push(chunk));
  child.stderr.on("data", (chunk) => {
    running.stderr += chunk;
  });
  // A program may exit without reading its input.
  child.stdin.on("error", () => {}).end(input);
  onCleanup(async () => {
    const impatience = setTimeout(() => child.kill("SIGKILL"), 5000);
    await running.stop().finally(() => clearTimeout(impatience));
  });
  return running;
}

// Runs the command line to its end.
export async function farthing(args, options) {
  const running = start(FARTHING, args, options);
  const code = await running.exit;
  return { code, stdout: running.stdout, stderr: running.stderr, bytes: running.bytes };
}
