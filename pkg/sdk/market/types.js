// What an agent's owner signs, and what the marketplace's functions take.
export {};
