// Running SQL on a ledger's database behind Farthing's back.

import { execFileSync } from "node:child_process";
import { program } from "./postgres.mjs";

const PYTHON = `import sqlite3, sys
db = sqlite3.connect(sys.argv[1], isolation_level=None, timeout=30)
*script, query = sys.stdin.read().rsplit(";", 1)
db.executescript("".join(script))
for row in db.execute(query): print(row[0])`;

// `database` is a file or a PostgreSQL URL. Returns the first column of the last statement's rows.
export function sql(database, input) {
  const [command, args] = database.startsWith("postgres://")
    ? [program("psql"), ["-XqAt", "--set=ON_ERROR_STOP=1", database]]
    : ["python3", ["-c", PYTHON, database]];
  return execFileSync(command, args, { input, encoding: "utf8" }).split("\n").filter(Boolean);
}

export const formatOf = (database) => Number(sql(database, "SELECT MAX(version) FROM migrations"));
