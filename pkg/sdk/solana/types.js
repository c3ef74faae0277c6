// What `farthing/solana` takes and gives. Addresses and transactions are in base58.
export {};
