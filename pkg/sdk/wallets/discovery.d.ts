import type { WalletInfo } from "./types.js";
/**
 * Calls `listener` with the page's wallets, at once and whenever another appears, until the
 * returned function is called. Workers and Node have none.
 */
export declare function watchWallets(listener: (wallets: readonly WalletInfo[]) => void): () => void;
