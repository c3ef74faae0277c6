// Configurations, keys, manifests and receipts work as editors and shells save them.

import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { readText, runJson, scratchFile, startupError, writeFile } from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { ROOT } from "../support/process.mjs";
import { sampleConfig } from "../support/sample-config.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain();
const upstream = await startServer((_, response) => response.end("sunny"));

const crlf = (text) => text.replaceAll("\n", "\r\n");
const utf16 = (text) => Buffer.from(text, "utf16le");
const ENCODINGS = {
  "UTF-8 with a BOM": (text) => `\ufeff${text}`,
  "UTF-8 with CRLF": crlf,
  "UTF-16 as PowerShell writes it": (text) => utf16(`\ufeff${crlf(text)}`),
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no BOM": utf16,
};

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`sells and buys with files in ${name}, and hex without 0x`, async () => {
    const setup = await sampleConfig(chain, upstream);
    const buyer = await chain.wallet(1000);
    const save = (file, text) => writeFile(join(setup.folder, file), encode(text));
    const text = readText(setup.file).replace('pay_to = "0x', 'description = "Vær ☀️"\npay_to = "');
    save("farthing.toml", text);
    save("relayer.key", `${setup.relayer.key.slice(2)}\n`);
    const keyFile = save("buyer.key", `${buyer.key.slice(2).toUpperCase()}\n`);

    const gateway = await serve(setup);
    assert.equal(gateway.ready.relayer, setup.relayer.address);
    const url = `${gateway.url}/provider/weather/forecast`;
    assert.match(await (await fetch(url)).text(), /Vær ☀️/);
    const { body, payment } = await runJson(["fetch", url, "--max", "$1", "--key-file", keyFile]);
    assert.deepEqual([body, payment.pay_to], ["sunny", setup.seller]);
    await gateway.process.stop();

    save("farthing.toml", text.replace("listen", "lissen"));
    assert.match(await startupError(setup.file), /farthing\.toml:2: unknown field `lissen`/);
  });

  test(`verifies receipts in ${name}, with hex in capitals and without 0x`, async () => {
    for (const [verb, file] of Object.entries({ verify: "receipt", "verify-chain": "chain" })) {
      const clean = join(ROOT, `tests/formats/fixtures/0.1.0/${file}.json`);
      const text = readText(clean).replace(/"0x(\w+)/g, (_, hex) => `"${hex.toUpperCase()}`);
      const saved = scratchFile("saved.json", encode(` ${text}\n`));
      assert.deepEqual(
        await runJson(["receipt", verb, saved]),
        await runJson(["receipt", verb, clean]),
      );
    }
  });

  test(`names the line of a misspelt key in a manifest in ${name}`, async () => {
    const manifest = scratchFile("plugin.toml", encode('name = "vær"\ndescripton = ""\n'));
    const { error } = await runJson(["plugin", "build", dirname(manifest)], { code: 1 });
    assert.match(error.message, /plugin\.toml:2: unknown field `descripton`.*`description`/);
  });
}

test("names the line that is in another encoding", async () => {
  const { file } = await sampleConfig(chain, upstream);
  writeFile(file, Buffer.from(`\n# Vær\n${readText(file)}`, "latin1"));
  assert.match(await startupError(file), /line 2 is not UTF-8; save the file as UTF-8/);
});
