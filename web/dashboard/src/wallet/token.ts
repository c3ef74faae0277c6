// What the chain shows of an account's token, read through its wallet.

import type { Account } from "farthing/wallets";
import { asking, quantity } from "../activity/following.js";
import type { Network } from "../api.js";
import { listIn } from "../json.js";
import { type Load, useLoad } from "../ui/loading.js";
import { useSession } from "./session.js";

const BALANCE_OF = "0x70a08231";
const TRANSFER = "0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef";
/** Each node has its own limit on the blocks of one search. */
const SPANS = [43_200, 10_000, 2000, 500, 10];

const word = (address: string): string => address.slice(2).toLowerCase().padStart(64, "0");

function useReading<T>(
  { chainId }: Network,
  read: (node: Account) => Promise<T>,
  everyMs: number,
): Load<T | undefined> {
  const node = useSession().node(chainId);
  return useLoad(async () => node && read(node), [node?.address, chainId], everyMs);
}

/** In the token's smallest unit. */
export const useBalance = (network: Network): Load<string | undefined> =>
  useReading(
    network,
    async (node) => {
      const call = { to: network.token.address, data: BALANCE_OF + word(node.address) };
      return String(BigInt(await asking(node)("eth_call", call, "latest")));
    },
    3000,
  );

export interface Received {
  amount: string;
  sinceMs: number;
}

async function received(node: Account, { token }: Network): Promise<Received> {
  const ask = asking(node);
  const [head, topics] = [
    Number(await ask("eth_blockNumber")),
    [TRANSFER, null, `0x${word(node.address)}`],
  ];
  for (const span of SPANS) {
    const [fromBlock, toBlock] = [quantity(Math.max(0, head - span + 1)), quantity(head)];
    const logs = await ask("eth_getLogs", {
      address: token.address,
      topics,
      fromBlock,
      toBlock,
    }).catch(() => undefined);
    if (!logs) continue;
    const paid = listIn(logs).filter((log) => BigInt(log.topics[1]) !== 0n);
    const { timestamp } = await ask("eth_getBlockByNumber", fromBlock, false);
    return {
      amount: String(paid.reduce((sum, { data }) => sum + BigInt(data), 0n)),
      sinceMs: Number(timestamp) * 1000,
    };
  }
  throw new Error("your wallet's node gives no events");
}

/** What others have sent it, as far back as its node will search. */
export const useReceived = (network: Network): Load<Received | undefined> =>
  useReading(network, (node) => received(node, network), 15_000);
