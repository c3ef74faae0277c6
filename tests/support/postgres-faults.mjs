// What a hosted PostgreSQL does to its clients: it turns read-only, or has a pooler in front.

import { execFile } from "node:child_process";
import { chmodSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { scratchFolder } from "./cleanup.mjs";
import { freePorts } from "./ports.mjs";
import { program } from "./postgres.mjs";
import { start } from "./process.mjs";

// Debian keeps it off an ordinary user's PATH.
const PGBOUNCER = ["/usr/sbin/pgbouncer"].find(existsSync) ?? "pgbouncer";

// It holds for the whole server at `url`, and for connections that are already open.
export async function setReadOnly(url, isReadOnly) {
  const change = `ALTER SYSTEM SET default_transaction_read_only = ${isReadOnly}`;
  const args = ["-X", "-v", "ON_ERROR_STOP=1", "-c", change, "-c", "SELECT pg_reload_conf()", url];
  await promisify(execFile)(program("psql"), args, { env: { PATH: process.env.PATH } });
}

// PgBouncer in front of the database at `url`. A mode is "session" or "transaction".
export async function startPooler(url, firstMode) {
  const [folder, port, direct] = [scratchFolder(), await freePorts(1), new URL(url)];
  const [settings, users] = [join(folder, "pgbouncer.ini"), join(folder, "users")];
  chmodSync(folder, 0o755);
  writeFileSync(users, `"${direct.username}" "${direct.password}"\n`);
  let running;

  const pooler = {
    url: Object.assign(new URL(url), { port }).href,
    // Starts it again, as an operator who has changed the mode would.
    async restart(mode) {
      await running?.stop("SIGKILL");
      const lines = [
        ...["[databases]", `* = host=127.0.0.1 port=${direct.port}`],
        ...["[pgbouncer]", "listen_addr = 127.0.0.1", `listen_port = ${port}`, "unix_socket_dir ="],
        ...["auth_type = scram-sha-256", `auth_file = ${users}`, `pool_mode = ${mode}`],
        "default_pool_size = 40",
      ];
      writeFileSync(settings, `${lines.join("\n")}\n`);
      // It refuses to run as root.
      const user = process.getuid() === 0 ? ["--user", "postgres"] : [];
      running = start(PGBOUNCER, [...user, settings]);
      await running.printed(/process up/);
    },
  };
  await pooler.restart(firstMode);
  return pooler;
}
