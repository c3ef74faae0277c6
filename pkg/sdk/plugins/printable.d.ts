/** Replaces what could steer a terminal or reorder a line, and cuts the rest at `maxChars`. */
export declare function printable(text: string, maxChars: number): string;
