// Telling what kind of receipt a text is, and having the core check it.

import {
  type Market,
  readFeedbackAuth,
  recoverFeedbackAuth,
  recoverSellerReceipt,
  type SellerReceipt,
  type Signed,
  type SignedFeedbackAuth,
  verifyReceiptChain,
} from "farthing/market";
import type { ComponentChildren } from "preact";
import { api } from "../api.js";
import { checkReceipt, checkSolanaReceipt } from "../modules.js";
import { chainIdOf, isSame } from "../site.js";
import { Id } from "../ui/copying.js";
import { Money, Time } from "../ui/values.js";
import type { Session } from "../wallet/session.js";

const MAX_CHARACTERS = 16 * 1024 * 1024;

export interface Finding {
  kind: string;
  /** Whether someone with a stake has signed it, or the chain shows it. */
  isProven: boolean;
  verdict: string;
  facts: Record<string, ComponentChildren>;
  /** A feedbackAuth, which can be used if it is proven. */
  rating?: { auth: SignedFeedbackAuth; market: Market };
}

const code = (text: string) => <Id of={text} isWhole />;

/** JSON, as it is or in base64 as a header has it. */
function parse(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text.startsWith("{") ? text : atob(text)));
  } catch {
    throw new Error("this is not JSON, base64 or hex, so it is no receipt");
  }
}

async function payment(
  json: Record<string, unknown>,
  gateway: string,
  session: Session,
): Promise<Finding> {
  const isOnSolana = "solana" in Object(json.receipt ?? json);
  const check = isOnSolana ? checkSolanaReceipt : checkReceipt;
  const unchecked = await check(json);
  const rpc = isOnSolana ? undefined : session.node(chainIdOf(unchecked.network));
  const found = await check(json, { rpc, gateway: gateway || undefined });
  const shown =
    found.rail === "batch-settlement"
      ? "The chain shows a claim on the channel that covers it, and not the call itself."
      : "The chain shows the payment.";
  const proofs = [
    found.signerTrusted
      ? "That gateway signed it."
      : "Anyone could have signed it, and made up what it was for: no gateway was named.",
    found.confirmations
      ? shown
      : `The chain was not asked: ${isOnSolana ? "`farthing receipt verify --rpc` does that" : "no wallet is connected to it"}.`,
  ];
  return {
    kind: "Payment receipt",
    isProven: found.signerTrusted,
    verdict: proofs.join(" "),
    facts: {
      Amount: <Money {...found} />,
      From: code(found.payer),
      To: code(found.payTo),
      For: found.operation,
      Rail: found.rail,
      Settled: <Time at={found.settledAt * 1000} />,
      Transaction: code(found.transaction),
      Confirmations: found.confirmations,
      Signer: code(found.signer),
    },
  };
}

async function sellerReceipt(receipt: Signed<SellerReceipt>): Promise<Finding> {
  const [signer, market] = [await recoverSellerReceipt(receipt), await api.market()];
  if (receipt.chainId !== market.chainId || !isSame(receipt.purchaseLog, market.purchaseLog)) {
    throw new Error("this seller's receipt is for another marketplace");
  }
  const { name, owner, token } = await api.listing(receipt.listingId);
  if (!isSame(signer, owner))
    throw new Error(
      "the key of the listing's owner did not sign this receipt: it was altered, or the agent has changed hands",
    );
  return {
    kind: "Seller's receipt",
    isProven: true,
    verdict:
      "The listing's owner signed it. That does not prove that money moved. It names no token, so the amount is in the listing's present one.",
    facts: {
      Listing: `${name} (${receipt.listingId})`,
      Amount: (
        <Money amount={String(receipt.amount)} token={token} network={`eip155:${market.chainId}`} />
      ),
      Buyer: receipt.buyerAgentId ? `Agent ${receipt.buyerAgentId}` : "Anonymous",
      "Payment's hash": code(receipt.paymentHash),
      Signer: code(signer),
    },
  };
}

async function feedbackAuth(blob: string): Promise<Finding> {
  const market = await api.market();
  const auth = await readFeedbackAuth(blob, market.reputation);
  if (auth.chainId !== market.chainId) throw new Error("this feedbackAuth is for another chain");
  const [signer, agentId] = [await recoverFeedbackAuth(auth), Number(auth.agentId)];
  if (!(await api.agentsOf(signer, [agentId])).some(({ id }) => id === agentId)) {
    throw new Error(
      "the key of the agent's owner did not sign this feedbackAuth, or it was altered",
    );
  }
  const expiryMs = Number(auth.expiry) * 1000;
  const given = await api.feedbackCount(agentId, auth.clientAddress);
  const fault =
    (BigInt(given) >= BigInt(auth.indexLimit) && "it is used up") ||
    (expiryMs <= Date.now() && "it has expired");
  return {
    kind: "feedbackAuth",
    isProven: !fault,
    verdict: fault ? `The agent's owner signed it, but ${fault}.` : "The agent's owner signed it.",
    facts: {
      Agent: agentId,
      Buyer: code(auth.clientAddress),
      "Ratings given": `${given} of ${auth.indexLimit}`,
      Expires: <Time at={expiryMs} />,
    },
    rating: { auth, market },
  };
}

async function receiptChain(text: string): Promise<Finding> {
  const found = await verifyReceiptChain(text);
  return {
    kind: "Receipt chain",
    isProven: false,
    verdict:
      "Every link and signature holds. Anyone can make a channel up, and its deposit was not looked up.",
    facts: {
      Channel: code(found.channelId),
      From: code(found.sender),
      To: code(found.receiver),
      Receipts: `${found.receipts}, with ${found.missing} missing between them`,
      "Signed for": <Money {...found} />,
    },
  };
}

/** `gateway` is the one whose keys are trusted, or empty. */
export async function examine(pasted: string, gateway: string, session: Session): Promise<Finding> {
  if (pasted.length > MAX_CHARACTERS) throw new Error("this is over 16 MiB");
  const text = pasted.trim();
  if (/^0x/i.test(text)) return feedbackAuth(text.replace(/\s/g, ""));
  const json = parse(text);
  if ("receipts" in json) return receiptChain(text);
  if (typeof json.blob === "string") return feedbackAuth(json.blob);
  if ("purchaseLog" in json) return sellerReceipt(json as unknown as Signed<SellerReceipt>);
  return payment(json, gateway, session);
}
