// A configuration's ledger, as `farthing payments export` gives it.

import { farthing } from "./process.mjs";

export async function exportPayments({ file }, ...filter) {
  const args = ["payments", "--config", file, "export", "--json", ...filter];
  const { code, stdout, stderr } = await farthing(args);
  if (code !== 0) throw new Error(`farthing payments export exited ${code}:\n${stdout}${stderr}`);
  const lines = stdout.split("\n").filter(Boolean);
  return lines.map((line) => JSON.parse(line));
}
