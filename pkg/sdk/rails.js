// The entry `farthing/rails`: paying on whichever HTTP rail is cheapest. It has a module of its own.
export { initBudget } from "./budget.js";
export { FarthingError } from "./error.js";
export { createBuyer, initRails } from "./rails/buyer.js";
