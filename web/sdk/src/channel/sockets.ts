// The WebSockets that libp2p dials through. The module's glue calls `connect` in place of `new WebSocket`.

import { platform } from "../platform.js";
import { invalidOption } from "../shape.js";

let Socket: typeof WebSocket | undefined;
const open = new Set<WebSocket>();

export async function prepareSockets(): Promise<void> {
  Socket = globalThis.WebSocket ?? (await platform.findWebSocket?.().catch(() => undefined));
  if (!Socket)
    throw invalidOption(
      "channels need a WebSocket; use Node 22 or later, or install the package ws",
    );
}

export function connect(url: string): WebSocket {
  const socket = new (Socket ?? WebSocket)(url);
  open.add(socket);
  socket.addEventListener("close", () => open.delete(socket));
  // The package ws throws an error that nobody listens for.
  socket.addEventListener("error", () => {});
  return socket;
}

export function disconnect(): void {
  for (const socket of open) socket.close();
}
