// An anvil that notes its process id, so that a test knows that it ran and whether it has gone.

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ANVIL } from "./chain.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { readText, writeFile } from "./cli.mjs";
import { until } from "./until.mjs";

function isRunning(pid) {
  try {
    process.kill(pid, 0);
    // In a container, an orphan that has ended may never be collected.
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

export function watchedAnvil(folder = scratchFolder()) {
  const pidFile = join(scratchFolder(), "pid");
  const script = `#!/bin/sh\necho $$ > '${pidFile}'\nexec '${ANVIL}' "$@"\n`;
  writeFile(join(folder, "anvil"), script, 0o755);
  const pid = () => Number(readText(pidFile));
  return {
    folder,
    pid,
    hasRun: () => existsSync(pidFile),
    isRunning: () => isRunning(pid()),
    untilGone: () =>
      until("anvil has gone", () => !isRunning(pid())).catch((failure) => {
        process.kill(pid(), "SIGKILL");
        throw failure;
      }),
  };
}
