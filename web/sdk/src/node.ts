// The entry for Node, which has files where a browser has URLs and IndexedDB.

import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { platform } from "./platform.js";
import { fileStore } from "./rails/file-store.js";

const folder = (name: string) =>
  join(process.env.FARTHING_HOME || join(homedir(), ".farthing"), "sdk", name);
// A name that is no literal keeps bundlers from needing the package.
const optional = (name: string) => import(/* webpackIgnore: true */ /* @vite-ignore */ name);

platform.readFile = readFile;
platform.budgets = () => fileStore(folder("budgets"));
platform.channels = async () =>
  (await import("./channel/file-store.js")).channelFiles(folder("channels"));
platform.findWebSocket = async () => (await optional("ws")).WebSocket;

export * from "./index.js";
