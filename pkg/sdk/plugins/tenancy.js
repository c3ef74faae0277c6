// What the page lends to one agent, and to one of its runs.
export {};
