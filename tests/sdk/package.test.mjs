// The package as a consumer gets it: packed, unpacked elsewhere, imported and type-checked.

import assert from "node:assert/strict";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { newConsumer } from "../support/packed.mjs";
import { ROOT } from "../support/process.mjs";
import { startSeller } from "../support/seller.mjs";
import { sdkBytes } from "../support/sizes.mjs";

const { project, installed, run } = await newConsumer();
const read = (...path) => readFileSync(join(...path), "utf8");
const evaluate = (script) => run(process.execPath, ["--input-type=module", "--eval", script]);

test("has no dependencies and stays within its size budgets", async () => {
  const manifest = JSON.parse(read(installed, "package.json"));
  assert.deepEqual({ ...manifest.dependencies, ...manifest.peerDependencies }, {});
  const budgets = {
    http: 120,
    libp2p: 550,
    receipts: 100,
    market: 210,
    rails: 305,
    wallets: 4,
    budget: 60,
    search: 100,
    solana: 175,
    plugins: 32,
    transpiler: 2100,
  };
  const sizes = await sdkBytes(project, join(installed, "pkg/sdk"));
  for (const [part, bytes] of Object.entries(sizes)) {
    assert.ok(bytes <= budgets[part] * 1000, `${part} has ${bytes} bytes gzipped`);
  }
});

test("pays from another project", async () => {
  const seller = await startSeller();
  const printed = await evaluate(`
    import { createPayingFetch } from "farthing";
    const pay = await createPayingFetch({ key: "${newAccount().key}", maxPerCall: "$0.01" });
    const response = await pay("${seller.url}");
    console.log(await response.text(), response.payment.price);
  `);
  assert.equal(printed, "served 0.001 USDC");
});

test("pays through farthing/rails from another project", async () => {
  const seller = await startSeller();
  const printed = await evaluate(`
    import { createBuyer, fileStore } from "farthing/rails";
    const means = { key: "${newAccount().key}", rpc: "${seller.url}", store: fileStore("books") };
    const response = await (await createBuyer({ ...means, maxPerCall: "$0.01" })).fetch(means.rpc);
    console.log(await response.text(), response.payment.rail);
  `);
  assert.equal(printed, "served exact");
});

const WASM = 'new URL(import.meta.resolve("farthing/core.wasm"))';
const SOURCES = {
  bytes: `readFileSync(${WASM})`,
  "a compiled module": `new WebAssembly.Module(readFileSync(${WASM}))`,
};
for (const [name, source] of Object.entries(SOURCES)) {
  test(`loads ${name} through the portable entry, after a load that failed`, async () => {
    const account = newAccount();
    const printed = await evaluate(`
      import { readFileSync } from "node:fs";
      import { createPayingFetch, init } from "./node_modules/farthing/pkg/sdk/index.js";
      await init(new Uint8Array(8)).catch(({ cause }) => console.log(cause.name));
      await init(${source});
      console.log((await createPayingFetch({ key: "${account.key}", maxPerCall: "$1" })).address);
    `);
    assert.equal(printed, `CompileError\n${account.address}`);
  });
}

const CONSUMER = `
  import { createPayingFetch, FarthingError, recoverMessageSigner, signMessage } from "farthing";
  import { verifyReceipt } from "farthing";
  import { createPublicClient, type EIP1193Provider, http } from "viem";
  import { createWalletClient } from "viem";
  import { BrowserProvider, Wallet } from "ethers";
  import { openChannel } from "farthing";
  import { type ListingOrder, signListing } from "farthing/market";
  import { createBuyer, fileStore } from "farthing/rails";
  import { connectWallet, toSigner } from "farthing/wallets";
  import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";

  const key = generatePrivateKey();
  const signer = privateKeyToAccount(key);
  const pay = await createPayingFetch({ signer, maxPerCall: "$0.01", networks: ["base"], fetch });
  export const standard: typeof fetch = pay;
  export const moved: "no" | "maybe" | "yes" | undefined = (await pay("/")).payment?.moneyMoved;
  export const isLost = (e: unknown) => e instanceof FarthingError && e.code === "answer_lost";
  const signature = await signMessage({ key, message: "hello" });
  export const address: typeof signer.address = await recoverMessageSigner({ message: "", signature });

  const rpc = createPublicClient({ transport: http() });
  export const payer: typeof signer.address = (await verifyReceipt({}, { rpc })).payer;
  export const viaWallet = (rpc: EIP1193Provider) => verifyReceipt("{}", { rpc });

  export async function withWallets(provider: EIP1193Provider, order: ListingOrder) {
    const account = (await connectWallet(provider)).account(8453);
    await openChannel({ peer: "", wallet: account, rpc: account, deposit: "$1", maxPerCall: "$1" });
    const client = createWalletClient({ account: signer, transport: http() });
    const injected = await new BrowserProvider(account).getSigner();
    for (const any of [account, signer, client, new Wallet(key), injected]) {
      await createPayingFetch({ signer: any, maxPerCall: "$1" });
      await createBuyer({ signer: any, rpc, store: fileStore("books"), maxPerCall: "$1" });
      await signListing(order, { signer: await toSigner(any) });
    }
    // @ts-expect-error A wallet client needs an account.
    await toSigner(createWalletClient({ transport: http() }));
  }

  // @ts-expect-error Without a node there are no confirmations.
  (await verifyReceipt("{}")).confirmations > 0;
  // @ts-expect-error The limit is required.
  await createPayingFetch({ key });
  // @ts-expect-error There is one wallet.
  await createPayingFetch({ key, signer, maxPerCall: "$1" });
  // @ts-expect-error The receipt is absent from a free call.
  (await pay("/")).payment.price;
`;

function typeCheck(file, ...flags) {
  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  const strict = "--noEmit --strict --exactOptionalPropertyTypes --module nodenext --target es2022";
  const types = ["--typeRoots", join(ROOT, "node_modules/@types")];
  return run(process.execPath, [tsc, ...strict.split(" "), ...types, ...flags, file]);
}

test("type-checks a consumer that uses viem and ethers", async () => {
  for (const name of ["viem", "ethers"])
    symlinkSync(join(ROOT, "node_modules", name), join(project, "node_modules", name));
  writeFileSync(join(project, "consumer.mts"), CONSUMER);
  assert.equal(await typeCheck("consumer.mts", "--skipLibCheck", "--types", "node"), "");
});

test("has declarations that need only Node's types, or only a worker's", async () => {
  writeFileSync(
    join(project, "bare.mts"),
    ["", "/market", "/plugins", "/rails", "/solana", "/wallets"]
      .map((entry, at) => `export * as entry${at} from "farthing${entry}";`)
      .join(""),
  );
  assert.equal(await typeCheck("bare.mts", "--lib", "es2022", "--types", "node"), "");
  const noTypes = ["--typeRoots", join(project, "none")];
  assert.equal(await typeCheck("bare.mts", "--lib", "es2022,webworker", ...noTypes), "");
});

const UNIONS = [
  ["ErrorCode", "error.d.ts", "Code", "error.rs"],
  ["MoneyMoved", "error.d.ts", "MoneyMoved", "error.rs"],
  ["PaymentStatus", "receipt.d.ts", "InvoiceState", "state.rs"],
  ["ChannelState", "channel/types.d.ts", "ChannelState", "channel/state.rs"],
];
for (const [type, declarations, rustEnum, source] of UNIONS) {
  test(`${type} has the names of the core's ${rustEnum}`, () => {
    const [union] = read(installed, "pkg/sdk", declarations).match(`type ${type} =[^;]+`);
    const [variants] = read(ROOT, "core/src", source).match(`pub enum ${rustEnum} \\{[^]+?\\n\\}`);
    const names = [...variants.matchAll(/= ("\w+"),/g)].map(([, name]) => name);
    assert.deepEqual(union.match(/"\w+"/g).sort(), names.sort());
  });
}
