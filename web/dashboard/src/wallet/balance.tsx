// The connected account's balance, and what it has lately received.

import type { Network } from "../api.js";
import { Amount, Figure, Time } from "../ui/values.js";
import { useBalance, useReceived } from "./token.js";

const lack = (error: unknown): string => (error ? "Unknown" : "…");

export function Balance({ network }: { network: Network }) {
  const { result, error } = useBalance(network);
  return (
    <Figure name="Wallet's balance">
      {result?.value ? <Amount of={result.value} unit={network.token} /> : lack(error)}
    </Figure>
  );
}

export function Received({ network }: { network: Network }) {
  const { result, error } = useReceived(network);
  return (
    <Figure name="Received">
      {result?.value ? (
        <>
          <Amount of={result.value.amount} unit={network.token} />{" "}
          <small>
            on the chain, from anyone, since <Time at={result.value.sinceMs} />
          </small>
        </>
      ) : (
        lack(error)
      )}
    </Figure>
  );
}
