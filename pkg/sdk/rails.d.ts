export type { Approve, BudgetOptions, History, Limit, Proposal, Purchase } from "./budget.js";
export { initBudget } from "./budget.js";
export { type ErrorCode, FarthingError, type MoneyMoved } from "./error.js";
export { createBuyer, initRails } from "./rails/buyer.js";
export type { Allowance, BatchChannel, Bond, Buyer, BuyerOptions, Marks, Store, } from "./rails/types.js";
export type { PayingResponse, Promises, Rail, Receipt } from "./receipt.js";
