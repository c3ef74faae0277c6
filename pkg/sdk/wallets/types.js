// What a page knows of a wallet.
export {};
