import type { Agent, Announcement, WatchAgentsOptions } from "./types.js";
export declare function listAgents(peer: string): Promise<Agent[]>;
export declare function watchAgents(peer: string, listener: (announcement: Announcement) => void, options: WatchAgentsOptions): Promise<void>;
