// The package's public names.

export type { AnySigner } from "./adapter.js";
export type { Approve, BudgetOptions, History, Limit, Proposal, Purchase } from "./budget.js";
export { initBudget } from "./budget.js";
export type {
  Agent,
  Agreement,
  Announcement,
  Channel,
  ChannelExit,
  ChannelReceipt,
  ChannelRequestInit,
  ChannelResponse,
  ChannelState,
  ChannelStatus,
  ExitChannelOptions,
  LoadChannelOptions,
  NegotiateOptions,
  OpenChannelOptions,
  Provider,
  ReceiptChain,
  Sum,
  WatchAgentsOptions,
  WithdrawChannelOptions,
} from "./channel/types.js";
export {
  disconnectChannels,
  exitChannel,
  initChannels,
  listAgents,
  listChannels,
  loadChannel,
  openChannel,
  watchAgents,
  withdrawChannel,
} from "./channels.js";
export { type ErrorCode, FarthingError, type MoneyMoved } from "./error.js";
export { init, type WasmSource } from "./load.js";
export { type Message, recoverMessageSigner, signMessage } from "./message.js";
export type { CustomNetwork, Network, PayingFetchOptions } from "./options.js";
export { createPayingFetch, type PayingFetch } from "./paying-fetch.js";
export type { Metered, PayingResponse, PaymentStatus, Promises, Rail, Receipt } from "./receipt.js";
export { MAX_REQUEST_BODY_BYTES } from "./request.js";
export type { RpcProvider } from "./rpc.js";
export type { Hex, Signer, TypedData } from "./signer.js";
export type { Store } from "./store.js";
export {
  initReceipts,
  type VerifiedReceipt,
  type VerifyReceiptOptions,
  verifyReceipt,
} from "./verify-receipt.js";
