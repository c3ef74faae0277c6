// Records what this build stores as a new folder of fixtures: `node tests/formats/record.mjs NAME`.
// Its keys are made for the purpose, and hold nothing on any public chain.

import { execFileSync } from "node:child_process";
import { copyFileSync, cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson } from "../support/cli.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { program, startPostgres } from "../support/postgres.mjs";
import { ROOT } from "../support/process.mjs";
import { CHANNEL, collected, DEPOSIT, railBuyer } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";
import { readFolder, readLedger, readPage } from "./readings.mjs";
import { dumpStorage } from "./storage.mjs";

const CONFIG = (pay_to) => `version = 1

[gateway]
listen = "127.0.0.1:0"

[admin]
listen = "127.0.0.1:0"

[node]
listen = ["/ip4/127.0.0.1/tcp/0"]

[store]
url = "sqlite://farthing.db"

[signer]
keystore = "relayer.json"
password_file = "relayer.password"

[networks.base-sepolia]
rpc = [{ env = "FIXTURE_RPC" }]
confirmations = 1

[providers.text]
plugin = "summarize.wasm"
network = "base-sepolia"
pay_to = "${pay_to}"
prices = { "POST /summarize" = "0.001 USDC" }
`;

const folder = join(ROOT, "tests/formats/fixtures", process.argv[2]);
// It fails if the folder exists: a fixture is never recorded again.
mkdirSync(folder);
const save = (name, text) => writeFileSync(join(folder, name), text);
const saveJson = (name, json) => save(name, `${JSON.stringify(json, null, 2)}\n`);

test("a ledger on PostgreSQL, and the dashboard's storage", async (t) => {
  const [chain, postgres] = [await startMarketChain(), await startPostgres()];
  const store = { url: await postgres.createDatabase() };
  const shop = await openListedShop(t, chain, { open: openNode, store });
  const visit = await startVisits(`${shop.ready.admin}/dashboard/`);
  const wallet = injectedWallet(chain, await chain.buyer(1000));
  const { page, connect, press, sees } = await visit(t, `buy/${shop.listingId}`, { wallet });
  await connect();
  await page.getByLabel("Method").selectOption("GET");
  await press(/^Pay .* and call$/);
  await sees("checked on the chain");
  const storage = await page.evaluate(() => ({ ...localStorage }));
  saveJson("dashboard.json", { marketplace: chain.market.marketplace, storage });
  await shop.untilSettled(...(await shop.ask("/payments")).payments);
  const buyer = await cliBuyer(chain);
  await buyer.buy(await buyer.open(shop.tcp));
  await shop.process.stop();

  const dump = execFileSync(program("pg_dump"), ["--no-owner", store.url], { encoding: "utf8" });
  // Without the comments, and the settings that only some versions of psql and the server know.
  save(
    "postgres.sql",
    dump.replace(/^(--|\\(un)?restrict |SET \w+_timeout ).*\n/gm, "").replace(/\n{3,}/g, "\n\n"),
  );
  saveJson("postgres.json", await readLedger(shop.file));
});

test("the files of a seller and of its buyers", async (t) => {
  const chain = await startRailChain({ multicall: true });
  const node = { listen: ["/ip4/127.0.0.1/tcp/0/ws"] };
  const shop = await openRailShop(t, chain, { rails: [...RAILS, "channel"], node });
  const [url, [ws], buyer] = [shop.urlOf(), shop.ready.p2p, await railBuyer(chain)];
  for (const rail of RAILS) {
    if (rail !== CHANNEL) await buyer.prepare(rail, url);
    await buyer.buy(url, "--rail", rail, ...(rail === CHANNEL ? DEPOSIT : []));
  }
  await collected(shop, buyer.address);
  const id = await buyer.open(ws);
  for (let calls = 0; calls < 2; calls++)
    await buyer.json(["channel", "fetch", id, new URL(url).pathname, "--max", "$1"]);
  saveJson("chain.json", await buyer.channel("receipts", id));
  const sale = await shop.buy(await chain.wallet(1000));
  saveJson(
    "receipt.json",
    await until("it has a receipt", async () => (await shop.status(sale.id)).receipt),
  );

  const visitor = await newVisitor(t, await startProfile(), chain, { ws });
  const [tab, means] = [await visitor.tab(), { key: visitor.account.key, rpc: chain.url }];
  await tab.open();
  await tab.call();
  await tab.run(
    async ({ url, ...means }) => {
      const { createBuyer } = await import("/sdk/rails.js");
      await (
        await (await createBuyer({ ...means, maxPerCall: "$1", deposit: "$1" })).fetch(url)
      ).text();
    },
    { url, ...means },
  );
  const page = await tab.run(readPage, means);
  saveJson("browser.json", { key: means.key, storage: await tab.run(dumpStorage) });
  await shop.process.stop();

  const compact =
    "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute('VACUUM INTO ?', sys.argv[2:])";
  for (const [from, name] of [
    [shop.folder, "farthing.db"],
    [buyer.home, "purchases.db"],
  ]) {
    execFileSync("python3", ["-c", compact, join(from, name), join(folder, name)]);
  }
  for (const name of ["attestation.key", "channel-operator.key", "identity.key", "offer.key"]) {
    copyFileSync(join(shop.folder, name), join(folder, name));
  }
  for (const name of ["summarize.wasm", "research.wasm"]) {
    copyFileSync(join(ROOT, "pkg/examples", name), join(folder, name));
  }
  save("farthing.toml", CONFIG(shop.seller));
  save("relayer.password", "fixture\n");
  const [keystore, password] = ["relayer.json", "relayer.password"].map((name) =>
    join(folder, name),
  );
  await runJson(["wallet", "import", keystore, "--password-file", password], {
    input: shop.relayer.key,
  });

  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  process.env.FIXTURE_RPC = chain.url;
  const { relayer, attester } = shop.ready;
  const keys = { relayer, attester, peer: ws.split("/p2p/")[1] };
  saveJson("expected.json", { keys, page, folder: await readFolder(copy) });
});
