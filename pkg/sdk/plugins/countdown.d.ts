export declare class Countdown {
    #private;
    constructor(secs: number, expire: () => void);
    resume(): void;
    pause(): void;
}
