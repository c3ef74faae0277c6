// What the SDK needs from a wallet that keeps its own key.
export {};
