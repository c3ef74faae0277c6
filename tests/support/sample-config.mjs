// The manual's first configuration, pointed at a test's own chain and upstream.

import { dirname, join } from "node:path";
import { newAccount } from "./chain.mjs";
import { readText, replaceIn, scratchFile, writeFile } from "./cli.mjs";
import { ROOT } from "./process.mjs";

export function tomlBlocks(page) {
  const blocks = readText(ROOT, "docs", page).matchAll(/^```toml\n(.+?)^```/gms);
  return [...blocks].map(([, text]) => text);
}

export async function sampleConfig(chain, upstream) {
  const file = scratchFile("farthing.toml", tomlBlocks("configuration.md")[0]);
  replaceIn(file, "127.0.0.1:8402", "127.0.0.1:0");
  replaceIn(file, "http://127.0.0.1:8545", chain.url);
  replaceIn(file, "http://127.0.0.1:9000", upstream.url);
  const [folder, relayer] = [dirname(file), newAccount()];
  writeFile(join(folder, "relayer.key"), relayer.key);
  await chain.giveGas(relayer.address);
  return { file, folder, relayer, seller: readText(file).match(/pay_to = "(.+)"/)[1] };
}
