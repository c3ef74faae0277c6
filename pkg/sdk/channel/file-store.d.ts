import type { ChannelStore } from "./store.js";
export declare function channelFiles(folder: string): ChannelStore;
