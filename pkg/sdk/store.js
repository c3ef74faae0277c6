// What keeps a wallet's state and its budgets.
export {};
