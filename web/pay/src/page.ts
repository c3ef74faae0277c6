// The page that a browser gets for a paid URL: it pays with a wallet, and shows the answer.

import { type CustomNetwork, createPayingFetch, FarthingError, init, type Signer } from "farthing";
import { connectWallet, type WalletInfo, watchWallets } from "farthing/wallets";
import { explain } from "../../dashboard/src/ui/explain.js";
import { show } from "./answer.js";
import { byId, element } from "./dom.js";

/** One network's offer on `exact` or `upto`. */
interface Offer extends CustomNetwork {
  name: string;
  price: string;
  isMaximum: boolean;
  payTo: string;
}

interface Sale {
  description: string;
  offers: [Offer, ...Offer[]];
  /** The path of the signing module. */
  module: string;
}

const sale: Sale = JSON.parse(byId("sale").textContent ?? "");
const [controls, status] = [byId<HTMLFieldSetElement>("controls"), byId("status")];
const networks = byId<HTMLSelectElement>("network");
const chosen = (): Offer => sale.offers[networks.selectedIndex] ?? sale.offers[0];

function describe(): void {
  byId("price").textContent = `${chosen().isMaximum ? "at most " : ""}${chosen().price}`;
  byId("payee").textContent = chosen().payTo;
}

/** A signer that pays nobody else. */
function onlyTo(payTo: string, signer: Signer): Signer {
  return {
    address: signer.address,
    async signTypedData(typedData) {
      const { primaryType, message } = typedData;
      const { to } = Object(message.witness ?? message);
      // A permit is only ever for Permit2, and pays nobody.
      if (primaryType !== "Permit" && String(to).toLowerCase() !== payTo.toLowerCase()) {
        throw new Error("the seller's address has changed; open this page again");
      }
      return signer.signTypedData(typedData);
    },
  };
}

async function buy({ provider }: WalletInfo): Promise<void> {
  const { chainId, token, name, price, payTo } = chosen();
  status.textContent = "Confirm in your wallet.";
  const [wallet] = await Promise.all([connectWallet(provider), init(sale.module)]);
  try {
    await wallet.switchNetwork({ chainId, name });
    // Whatever the seller asks by now, no more is signed for than the page has shown.
    const pay = await createPayingFetch({
      signer: onlyTo(payTo, wallet.account(chainId)),
      maxPerCall: price,
      networks: [{ chainId, token }],
    });
    const response = await pay(location.href, { cache: "no-store" });
    const { ok, payment } = response;
    const isCharged = payment !== undefined && payment.moneyMoved !== "no";
    const cost = isCharged
      ? `You paid ${payment.metered ? "at most " : ""}${payment.price}, as ${payment.paymentId}.`
      : "You were not charged.";
    status.textContent = ok ? cost : `The server answered ${response.status}. ${cost}`;
    byId("offer").hidden = ok || isCharged;
    await show(response, byId("answer")).catch((error: unknown) => {
      status.textContent += ` ${explain(error)}`;
    });
  } finally {
    wallet.close();
  }
}

function button(wallet: WalletInfo): HTMLElement {
  const onclick = async () => {
    controls.disabled = true;
    try {
      await buy(wallet);
    } catch (error) {
      status.textContent = explain(error);
      // Another click would be another payment.
      byId("offer").hidden = error instanceof FarthingError && error.moneyMoved !== "no";
    }
    controls.disabled = false;
  };
  return element("button", { textContent: `Pay with ${wallet.name}`, onclick });
}

byId("description").textContent = sale.description;
networks.append(...sale.offers.map(({ name }) => new Option(name)));
networks.disabled = sale.offers.length === 1;
networks.onchange = describe;
describe();
watchWallets((wallets) => {
  const advice = "This browser has no wallet. Install one, or open this page in your wallet's app.";
  byId("wallets").replaceChildren(...(wallets.length > 0 ? wallets.map(button) : [advice]));
});
