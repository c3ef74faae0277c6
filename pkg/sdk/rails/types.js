// What `farthing/rails` takes and gives. Sums are text such as `0.001 USDC`.
export {};
