/** Nothing waits for the answer, which may be a prompt, and a refusal changes nothing. */
export declare function askToPersist(): void;
