// Follows a guide of the manual in an empty folder, with free ports in place of those that it names.
//
// A block with `file=NAME` is saved. An `sh` block is run; with `listens=PORT` or `prints=WORD`, it is
// left running once that holds.

import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { ANVIL } from "./chain.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { readText } from "./cli.mjs";
import { freePorts } from "./ports.mjs";
import { FARTHING, ROOT, start } from "./process.mjs";
import { until } from "./until.mjs";

// `farthing dev` takes four in a row.
const PORTS = [8402, 8403, 8404, 8405, 8410, 8500, 8501, 8502, 8503, 8545, 9000, 5173];

const isListening = (port) =>
  new Promise((done) => {
    const socket = connect(port, "127.0.0.1", () => done(socket.destroy()));
    socket.on("error", () => done(false));
  });

// `afterEach` gets the folder after each block. Gives that folder, all that the finished blocks
// printed, the processes that still run, and `local(text)`, which replaces the ports.
export async function follow(page, { env, path = [], afterEach, folder = scratchFolder() } = {}) {
  const first = await freePorts(PORTS.length);
  const ports = new RegExp(`\\b(${PORTS.join("|")})\\b`, "g");
  const local = (text) => text.replace(ports, (port) => first + PORTS.indexOf(Number(port)));
  const PATH = [dirname(FARTHING), dirname(ANVIL), ...path, process.env.PATH].join(delimiter);
  const options = { cwd: folder, env: { PATH, ...env } };
  const guide = { folder, local, printed: "", running: [] };

  const blocks = local(readText(ROOT, "docs/guides", page)).matchAll(
    /^```(\w+) ?([^\n]*)\n(.+?)^```/gms,
  );
  for (const [, language, note, text] of blocks) {
    const [kind, value] = note.split("=");
    if (kind === "file") {
      writeFileSync(join(folder, value), text);
      continue;
    }
    assert.equal(language, "sh", `nothing is done with this block:\n${text}`);
    // The last command takes the shell's place, so that stopping one stops the other.
    const script = kind ? text.replace(/.+\n$/, "exec $&") : text;
    const shell = start("bash", ["-euo", "pipefail", "-c", script], options);
    const report = () => `${text}\n${shell.stdout}${shell.stderr}`;
    if (kind) {
      await until(`${note} holds`, () => {
        assert.ok(!shell.ended, report());
        return kind === "listens" ? isListening(Number(value)) : shell.stdout.includes(value);
      });
      // It listens a moment before it has finished setting up.
      if (text.startsWith("farthing dev")) await shell.printed(/Ctrl-C/);
      guide.running.push(shell);
    } else {
      assert.equal(await shell.exit, 0, report());
      guide.printed += shell.stdout + shell.stderr;
    }
    // `farthing init` writes the usual port.
    const config = join(folder, "farthing.toml");
    if (existsSync(config)) writeFileSync(config, local(readText(config)));
    await afterEach?.(folder);
  }
  return guide;
}
