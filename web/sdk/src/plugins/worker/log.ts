// A plugin's log: what it writes and what it prints, as plain lines, within its limit.

import { printable } from "../printable.js";
import type { LogLevel } from "../types.js";
import { report, stop } from "./page.js";

export const MAX_LINE_CHARS = 4096;
/** What the log adds to a line, so that empty ones are not free. */
const LINE_BYTES = 64;
const LEVELS: readonly LogLevel[] = ["debug", "info", "warn", "error"];
const NEWLINE = 10;

/** It counts in the worker, so that a flood never reaches the page's queue. */
export class Log {
  readonly #maxBytes: number;
  #usedBytes = 0;
  #printed: number[] = [];

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  write(level: LogLevel, line: string): void {
    if (!LEVELS.includes(level) || typeof line !== "string") {
      stop("invalid_plugin", "it imports `log.write` with the wrong type");
    }
    this.#usedBytes += LINE_BYTES + new TextEncoder().encode(line).length;
    if (this.#usedBytes > this.#maxBytes) {
      stop("log_limit", `the plugin logged over ${this.#maxBytes} bytes (\`logBytes\`)`);
    }
    report({ kind: "log", level, line: printable(line, MAX_LINE_CHARS) });
  }

  /** Takes standard output or error. */
  print(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (this.#printed.push(byte) >= MAX_LINE_CHARS || byte === NEWLINE) this.endLine();
    }
  }

  endLine(): void {
    const line = Uint8Array.from(this.#printed.splice(0));
    if (line.length > 0) this.write("info", new TextDecoder().decode(line).trimEnd());
  }
}
