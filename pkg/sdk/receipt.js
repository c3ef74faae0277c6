// What a paid call cost.
export {};
