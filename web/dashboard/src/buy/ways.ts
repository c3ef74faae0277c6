// The ways to pay for a call, in the words that offer each and that record it.

export const WAYS = {
  x402: { offer: "x402: one signature for each call, and no gas", paid: "by x402" },
  "batch-settlement": {
    offer: "A batch channel: one deposit, then no prompts, and no gas",
    paid: "over a batch channel",
  },
  bond: {
    offer: "Your bond: one deposit for all sellers, and a signature a call",
    paid: "from your bond",
  },
  invoice: { offer: "An invoice: a signature a call, within an allowance", paid: "by invoice" },
  channel: { offer: "A channel over libp2p: one deposit, then no prompts", paid: "over a channel" },
};

export type Way = keyof typeof WAYS;
