// A page that pays over a channel. In it, the channel is `channel`.

import { injectedWallet } from "./injected-wallet.mjs";

export const FUNDS = 10_000_000n;
export const FORECAST = "/provider/weather/forecast";

// A new buyer at a new origin. `tab()` gives it a tab, which has opened nothing yet.
export async function newVisitor(t, profile, chain, shop, terms) {
  const [account, site] = [await chain.buyer(FUNDS), await profile.newSite()];
  const wallet = injectedWallet(chain, account);
  const options = { peer: shop.ws, deposit: "1 USDC", maxPerCall: "0.001 USDC", ...terms };

  async function tab() {
    const made = await site.newTab(t, wallet);
    const open = async (options) => {
      globalThis.channel = await sdk.openChannel({ wallet: ethereum, ...options });
      return channel.id;
    };
    const call = (path) => channel.fetch(path).then((response) => response.text());
    return {
      ...made,
      open: (changes) => made.run(open, { ...options, ...changes }),
      // The error that opening ends in.
      refusal: (changes) =>
        made.run((options) => failureOf(sdk.openChannel({ wallet: ethereum, ...options })), {
          ...options,
          ...changes,
        }),
      call: (path = FORECAST) => made.run(call, path),
      // The stored books, in the token's units.
      async books() {
        const { state, ...sums } = await made.run(() => channel.status());
        const units = (name) => [name, Number(sums[name].amount)];
        return { state, ...Object.fromEntries(["spent", "pending", "signed"].map(units)) };
      },
    };
  }
  const spent = async () => FUNDS - (await chain.balanceOf(account.address));
  return { account, wallet, site, options, tab, spent };
}
