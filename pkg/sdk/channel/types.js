// What a channel is, and the options that open one.
export {};
