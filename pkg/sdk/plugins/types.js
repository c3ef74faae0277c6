// What an agent plugin is to a page, and the options that load one.
export {};
