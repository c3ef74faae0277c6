// A page asks to keep its storage, and can leave a channel by its id if that is lost all the same.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";

const [chain, profile] = [await startChannelChain(), await startProfile()];
const shop = await openNode(null, chain);

for (const answer of ["yes", "an error", "silence"]) {
  test(`asks once for persistent storage, and pays after ${answer}`, async (t) => {
    const tab = await (await newVisitor(t, profile, chain, shop)).tab();
    await tab.run((answer) => {
      globalThis.asked = 0;
      navigator.storage.persist = () => {
        globalThis.asked++;
        if (answer === "an error") throw new Error("not allowed");
        return answer === "yes" ? Promise.resolve(true) : new Promise(() => {});
      };
      return sdk.listChannels();
    }, answer);
    assert.equal(await tab.run(() => globalThis.asked), 0);
    await tab.open();
    await tab.open();
    assert.deepEqual([await tab.call(), await tab.run(() => globalThis.asked)], ["sunny", 1]);
  });
}

// It comes last, since it moves the chain's clock.
test("a page with no record of a channel leaves it by its id", async (t) => {
  const seller = await openNode(t, chain);
  const buyer = await newVisitor(t, profile, chain, seller);
  const id = await (await buyer.tab()).open();
  await seller.process.stop("SIGKILL");

  const tab = await (await profile.newSite()).newTab(t, buyer.wallet);
  const refusal = (name, id) =>
    tab.run(([name, id]) => failureOf(sdk[name](id, { wallet: ethereum })), [name, id]);
  assertHas(await refusal("loadChannel", id), { code: "unknown_channel" });
  assertHas(await refusal("exitChannel", `0x${"ab".repeat(32)}`), { code: "unknown_channel" });
  assertHas(await refusal("withdrawChannel", id), { code: "not_allowed" });

  const left = await tab.run((id) => sdk.exitChannel(id, { wallet: ethereum }), id);
  const deadline = Number((await chain.stateOf(id)).deadline);
  assertHas(left, { id, state: "closing", deposit: "1000000", deadline });
  assert.match((await refusal("withdrawChannel", id)).message, /runs for another \d+ s/);

  await chain.skip(86_401);
  const ended = await tab.run((id) => sdk.withdrawChannel(id, { wallet: ethereum }), id);
  assertHas(ended, { state: "settled", spent: "0", refundDue: "0" });
  assert.equal(await buyer.spent(), 0n);
});
