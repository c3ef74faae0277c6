// The SDK beside viem and the official client: signing, verifying and size.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { startBrowser } from "../support/browser.mjs";
import { ROOT, start } from "../support/process.mjs";
import { startSeller } from "../support/seller.mjs";
import { bundleBytes, sdkBytes } from "../support/sizes.mjs";
import { record } from "./parts/figures.mjs";

const [SDK, SIGNING] = [join(ROOT, "pkg/sdk"), join(ROOT, "tests/bench/parts/signing.mjs")];
const challenge = (await fetch((await startSeller()).url)).headers.get("payment-required");

// In a process of its own, since `node:test` slows every promise of this one.
test("in Node", async (t) => {
  const script = `
    import { init } from "${SDK}/node.js";
    import * as core from "${SDK}/wasm/core.js";
    import { compare } from "${SIGNING}";
    await init();
    console.log(JSON.stringify(await compare(core, "${challenge}")));`;
  const node = start(process.execPath, ["--input-type=module", "--eval", script]);
  assert.equal(await node.exit, 0, node.stderr);
  record(t, "sdk-node", JSON.parse(node.stdout));
});

test("in Chromium", async (t) => {
  const options = { entryPoints: [SIGNING], bundle: true, format: "esm", write: false };
  const [{ text }] = (await build(options)).outputFiles;
  const task = async (sdk, { text, challenge }) => {
    const module = URL.createObjectURL(new Blob([text], { type: "text/javascript" }));
    await sdk.init();
    return (await import(module)).compare(await import("/sdk/wasm/core.js"), challenge);
  };
  record(t, "sdk-chromium", await (await startBrowser()).inPage(task, { text, challenge }));
});

test("gzipped", async (t) => {
  const official = `
    export { wrapFetchWithPayment, x402Client } from "@x402/fetch";
    export { ExactEvmScheme } from "@x402/evm/exact/client";
    export { privateKeyToAccount } from "viem/accounts";`;
  const { atOnce } = await bundleBytes(official, ROOT);
  record(t, "sdk-size", { ...(await sdkBytes(ROOT, SDK)), official: atOnce });
});
