// Ports for a server that cannot pick its own.

import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

async function isFree(port) {
  const listener = createServer().listen(port, "127.0.0.1");
  try {
    await once(listener, "listening");
    await once(listener.close(), "close");
    return true;
  } catch (error) {
    if (error.code !== "EADDRINUSE") throw error;
    return false;
  }
}

// The first of `count` in a row. They are below the range that the system hands out, so that no
// socket gets one while its server is down.
export async function freePorts(count) {
  for (;;) {
    const first = randomInt(15_000, 32_000);
    const free = await Promise.all(Array.from({ length: count }, (_, at) => isFree(first + at)));
    if (free.every(Boolean)) return first;
  }
}
