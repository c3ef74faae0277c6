// A git repository with the JavaScript package as it is in this checkout, committed or not.

import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { scratchFolder } from "./cleanup.mjs";
import { ROOT } from "./process.mjs";

// With these, npm fails where it would ask a registry.
export const OFFLINE = {
  npm_config_offline: "true",
  npm_config_audit: "false",
  npm_config_update_notifier: "false",
};

export function packageRepository() {
  const cwd = scratchFolder();
  for (const path of ["package.json", "package-lock.json", ".gitignore", "pkg/sdk"]) {
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  }
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const args of ["init -q", "add .", "commit -q --no-gpg-sign -m package"]) {
    execFileSync("git", [...author, ...args.split(" ")], { cwd });
  }
  return pathToFileURL(cwd).href;
}
