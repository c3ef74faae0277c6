// What Node has in place of a browser's own. Its entry fills this in.

import type { ChannelStore } from "./channel/store.js";
import type { Store } from "./store.js";

export const platform: {
  readFile?: (file: URL) => Promise<Uint8Array>;
  /** Where budgets are kept. */
  budgets?: () => Store;
  /** Where libp2p channels are kept. */
  channels?: () => Promise<ChannelStore>;
  /** Finds a `WebSocket` class, if there is no global one. */
  findWebSocket?: () => Promise<unknown>;
} = {};
