// An error, in words for a person.

import { FarthingError } from "farthing";
import { isRefusal } from "farthing/wallets";

const MAX_CHARACTERS = 500;
const MONEY = {
  no: "",
  maybe: " You may have been charged.",
  yes: " You were charged.",
};

function sentence(error: unknown): string {
  const text = String(Object(error).message ?? error).slice(0, MAX_CHARACTERS);
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
}

export function explain(error: unknown): string {
  if (isRefusal(error)) return "You declined in your wallet.";
  if (!(error instanceof FarthingError)) return sentence(error);
  const isWrapped = error.code === "signing_failed" && error.cause !== undefined;
  const payment =
    error.paymentId && error.moneyMoved !== "no" ? ` The payment is ${error.paymentId}.` : "";
  return (isWrapped ? explain(error.cause) : sentence(error)) + MONEY[error.moneyMoved] + payment;
}
