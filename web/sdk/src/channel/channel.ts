// A channel's methods.

import { awaitCore } from "../error.js";
import { forModelClients } from "../model-clients.js";
import { noteSent } from "../receipt.js";
import { invalidOption, isString } from "../shape.js";
import type { Channel as Core } from "../wasm/p2p.js";
import type { ChainAccess } from "./access.js";
import { call, type Paid } from "./fetch.js";
import { type OpenSpending, withinBudget } from "./spending.js";
import type { Channel, ChannelReceipt, ChannelStatus, LoadChannelOptions } from "./types.js";

function text(name: string, value: unknown): string {
  if (!isString(value)) throw invalidOption(`${name} must be a string`);
  return value;
}

function optional(name: string, value: unknown): string | undefined {
  return value === undefined ? undefined : text(name, value);
}

export async function wrap(
  core: Core,
  access: ChainAccess,
  options: LoadChannelOptions,
  openSpending: OpenSpending,
): Promise<Channel> {
  const status = (): Promise<ChannelStatus> => awaitCore(core.status());
  const first = await status();
  const { id, token, network, sender } = first;
  const receipt = (paid: Paid): ChannelReceipt => ({ ...paid, rail: "channel", token, network });
  const sold = (paid: Paid, headers: Headers) =>
    noteSent(receipt(paid), sender, paid.paymentId, headers);
  const fetch = await withinBudget(
    (input, init) => call(core, sold, input, init),
    first,
    options,
    openSpending,
  );
  return {
    id,
    status,
    fetch: (input, init) => forModelClients(input, init, fetch(input, init)),
    pay: async (amount) => receipt(await awaitCore(core.pay(text("amount", amount)))),
    payTo: async (peer, amount, maxFee) =>
      receipt(
        await awaitCore(
          core.payTo(text("peer", peer), text("amount", amount), text("maxFee", maxFee)),
        ),
      ),
    negotiate: async (path, options) =>
      awaitCore(
        core.negotiate(
          optional("method", options?.method)?.toUpperCase() ?? "GET",
          text("path", path),
          text("max", options?.max),
          optional("offer", options?.offer),
          optional("to", options?.to),
        ),
      ),
    refresh: async () => awaitCore(core.refresh(access.rpc())),
    receipts: async () => JSON.parse(await awaitCore(core.receipts())),
    topUp: (amount) =>
      access.withWallet((wallet) => core.topUp(text("amount", amount), access.rpc(), wallet)),
    close: async () => awaitCore(core.close(access.rpc())),
    exit: () => access.withWallet((wallet) => core.exit(access.rpc(), wallet)),
    withdraw: (to) =>
      access.withWallet((wallet) => core.withdraw(access.rpc(), wallet, optional("to", to))),
  };
}
