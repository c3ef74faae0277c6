// A PostgreSQL server that belongs to one test file, and can crash and come back.

import { execFile, execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { onCleanup, scratchFolder } from "./cleanup.mjs";
import { freePorts } from "./ports.mjs";
import { until } from "./until.mjs";

// Debian keeps the server's programs off PATH.
const VERSIONS = "/usr/lib/postgresql";

export function program(name) {
  const versions = existsSync(VERSIONS) ? readdirSync(VERSIONS).sort((a, b) => b - a) : [];
  return versions.map((version) => join(VERSIONS, version, "bin", name)).find(existsSync) ?? name;
}

// PostgreSQL refuses to run as root.
function unprivileged() {
  if (process.getuid() !== 0) return undefined;
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  return { uid: id("-u"), gid: id("-g") };
}

// With `tls: {key, cert}` it takes TLS connections and no others.
export async function startPostgres({ tls, isDurable } = {}) {
  const [folder, owner, port] = [scratchFolder(), unprivileged(), await freePorts(1)];
  const [data, password] = [join(folder, "data"), randomBytes(12).toString("hex")];
  const own = (path) => owner && chownSync(path, owner.uid, owner.gid);
  const write = (path, text) => {
    writeFileSync(path, text, { mode: 0o600 });
    own(path);
    return path;
  };
  // Without the caller's environment, no PG variable can point these programs at another server.
  const options = { ...owner, cwd: folder, env: { PATH: process.env.PATH, LC_ALL: "C" } };
  const run = (name, args) => promisify(execFile)(program(name), args, options);

  own(folder);
  const login = ["--username=farthing", `--pwfile=${write(join(folder, "password"), password)}`];
  await run("initdb", [...login, "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync", data]);
  const settings = [`port=${port}`, "listen_addresses=127.0.0.1", "unix_socket_directories="];
  // What a killed server has written is still in the system's cache, so syncing only costs time.
  if (!isDurable) settings.push("fsync=off");
  if (tls) {
    write(join(data, "server.key"), tls.key);
    write(join(data, "server.crt"), tls.cert);
    write(join(data, "pg_hba.conf"), "hostssl all all 127.0.0.1/32 scram-sha-256\n");
    settings.push("ssl=on");
  }

  let child;
  let closed;
  let databases = 0;
  const urlOf = (database) => `postgres://farthing:${password}@127.0.0.1:${port}/${database}`;
  const server = {
    password,
    pid: () => child.pid,
    async start() {
      const args = ["-D", data, ...settings.flatMap((setting) => ["-c", setting])];
      child = spawn(program("postgres"), args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
      closed = once(child, "close");
      let log = "";
      child.stderr.on("data", (chunk) => {
        log += chunk;
      });
      await until("PostgreSQL accepts connections", () => {
        if (child.exitCode !== null) throw new Error(`PostgreSQL ended early:\n${log}`);
        return log.includes("ready to accept connections");
      });
    },
    // An immediate shutdown: connections break, and the next start recovers from the log.
    async crash() {
      child.kill("SIGQUIT");
      await closed;
    },
    // The URL of a new, empty database.
    async createDatabase() {
      const name = `ledger_${++databases}`;
      await run("psql", ["-X", "-c", `CREATE DATABASE ${name}`, urlOf("postgres")]);
      return urlOf(name);
    },
  };
  onCleanup(server.crash);
  await server.start();
  return server;
}
