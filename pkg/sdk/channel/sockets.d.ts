export declare function prepareSockets(): Promise<void>;
export declare function connect(url: string): WebSocket;
export declare function disconnect(): void;
