// Solana in Chromium: a page pays with a wallet of the Wallet Standard, and the dashboard shows it.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as kit from "@solana/kit";
import { startProfile } from "../support/browser.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { FUNDS, memo, startSolana, write } from "../support/solana.mjs";
import { LIGHTHOUSE } from "../support/solana-node.mjs";
import { OPERATOR_TOKEN, openShop, PRICE } from "../support/solana-shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startSolana();
const shop = await openShop(chain);
const site = await (await startProfile()).newSite();

// A wallet's part, with Solana's own library. `edit` changes the instructions first.
async function signAs({ signer }, bytes, edit) {
  const { messageBytes } = kit.getTransactionDecoder().decode(Uint8Array.from(bytes));
  const message = kit.decompileTransactionMessage(
    kit.getCompiledTransactionMessageDecoder().decode(messageBytes),
  );
  const { instructions } = kit.addSignersToTransactionMessage([signer], message);
  const written = await write(edit([...instructions]), {
    feePayer: message.feePayer.address,
    blockhash: message.lifetimeConstraint.blockhash,
  });
  return [...Buffer.from(written, "base64")];
}

async function payInPage(t, wallet, edit = (it) => it) {
  const tab = await site.newTab(t);
  await tab.page.exposeFunction("signInWallet", (bytes, asked) => {
    assert.equal(asked, "solana:devnet");
    return signAs(wallet, bytes, edit);
  });
  return tab.run(
    async ([address, url, rpc]) => {
      const signTransaction = async ({ transaction, chain }) => [
        { signedTransaction: Uint8Array.from(await signInWallet([...transaction], chain)) },
      ];
      const connect = async () => ({ accounts: [{ address, chains: ["solana:devnet"] }] });
      const features = {
        "standard:connect": { connect },
        "solana:signTransaction": { signTransaction },
      };
      const { createPayingFetch } = await import("/sdk/solana.js");
      const pay = await createPayingFetch({
        wallet: { accounts: [], features },
        maxPerCall: "$0.01",
        rpc,
        budget: { total: "$1" },
      });
      const paying = pay(url);
      return (
        (await failureOf(paying)) ?? {
          ...(await paying).payment,
          text: await (await paying).text(),
        }
      );
    },
    [wallet.address, shop.forecast, chain.url],
  );
}

test("a wallet pays, also if it adds an assertion", async (t) => {
  const wallet = await chain.fundedWallet();
  for (const edit of [undefined, (it) => [...it, memo("assertion", LIGHTHOUSE)]]) {
    const { text, paymentId, transaction } = await payInPage(t, wallet, edit);
    assert.deepEqual([text, (await shop.status(paymentId)).transaction], ["sunny", transaction]);
  }
  assert.ok(chain.landed.at(-1).accounts.includes(LIGHTHOUSE));
  assert.equal(await chain.balanceOf(wallet.address), FUNDS - 2n * PRICE);
});

test("nothing is sent if the wallet says no, or signs another transfer", async (t) => {
  const [wallet, calls] = [await chain.fundedWallet(), shop.upstream.requests.length];
  const dearer = (it) => it.with(2, { ...it[2], data: Uint8Array.from(it[2].data).with(2, 9) });
  for (const [edit, why] of [
    [() => assert.fail("the user said no"), /did not sign$/],
    [dearer, /did not sign what it was asked to/],
  ]) {
    const { code, message } = await payInPage(t, wallet, edit);
    assert.equal(code, "signing_failed");
    assert.match(message, why);
  }
  assert.equal(shop.upstream.requests.length, calls);
});

test("the dashboard finds a payment by its transaction, shows its fee, and checks its receipt", async (t) => {
  const buyer = await chain.fundedWallet();
  const { id, receipt } = await shop.buy(buyer);
  await shop.settled(id);
  const user = await (await startVisits(`${shop.ready.admin}/dashboard/`))(t, "operate/overview");
  await user.signIn(OPERATOR_TOKEN);
  await user.sees("solana-devnet");
  await user.sees(/ SOL/);
  await user.page.getByLabel("Payment id, address or transaction").fill(receipt.transaction);
  await user.page.keyboard.press("Enter");
  await user.page.waitForURL(/operate\/transactions/);
  await user.page.getByTitle(id).first().waitFor();
  await user.go(`operate/payments/${id}`);
  await user.sees(/0\.00001\d* SOL/);
  await user.page
    .getByTitle(buyer.address)
    .or(user.page.getByText(buyer.address))
    .first()
    .waitFor();

  const signed = await until("it has a receipt", async () => (await shop.status(id)).receipt);
  await user.go("verify");
  await user.fill({ Receipt: JSON.stringify(signed), "Gateway that you trust": shop.url });
  await user.press("Verify");
  await user.sees(/That gateway signed it/);
  await user.sees(buyer.address);
});
