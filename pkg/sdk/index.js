// The package's public names.
export { initBudget } from "./budget.js";
export { disconnectChannels, exitChannel, initChannels, listAgents, listChannels, loadChannel, openChannel, watchAgents, withdrawChannel, } from "./channels.js";
export { FarthingError } from "./error.js";
export { init } from "./load.js";
export { recoverMessageSigner, signMessage } from "./message.js";
export { createPayingFetch } from "./paying-fetch.js";
export { MAX_REQUEST_BODY_BYTES } from "./request.js";
export { initReceipts, verifyReceipt, } from "./verify-receipt.js";
