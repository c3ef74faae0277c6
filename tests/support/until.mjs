// Waiting for something to become true.

import { setTimeout as sleep } from "node:timers/promises";

// The deadline only turns a hang into a failure; no test measures speed.
export async function until(what, check, deadlineMs = 60_000) {
  const giveUp = Date.now() + deadlineMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > giveUp) throw new Error(`gave up waiting until ${what}`);
    await sleep(25);
  }
}
