// The framing of WebAssembly files: numbers, names and sections.
import { FarthingError } from "../error.js";
export const HEADER_BYTES = 8;
export const invalidPlugin = (why) => new FarthingError("invalid_plugin", why);
const damaged = () => invalidPlugin("it begins as a component, but is damaged or cut short");
export class Reader {
    #rest;
    constructor(bytes) {
        this.#rest = bytes;
    }
    get rest() {
        return this.#rest;
    }
    bytes(count) {
        if (count > this.#rest.length)
            throw damaged();
        const taken = this.#rest.subarray(0, count);
        this.#rest = this.#rest.subarray(count);
        return taken;
    }
    byte() {
        return this.bytes(1)[0] ?? 0;
    }
    /** An unsigned LEB128 of up to five bytes. */
    number() {
        for (let place = 0, sum = 0; place < 5; place++) {
            const byte = this.byte();
            sum += (byte & 0x7f) * 128 ** place;
            if (byte < 0x80)
                return sum;
        }
        throw damaged();
    }
    name() {
        return new TextDecoder("utf-8", { ignoreBOM: true }).decode(this.bytes(this.number()));
    }
    /** A count, and that many items. */
    list(read) {
        const items = [];
        for (let left = this.number(); left > 0; left--)
            items.push(read());
        return items;
    }
}
export function writeNumber(value) {
    return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...writeNumber(value >>> 7)];
}
/** The file's own sections, without those of what is nested in it. */
export function* sections(file) {
    const reader = new Reader(file.subarray(HEADER_BYTES));
    while (reader.rest.length > 0)
        yield [reader.byte(), reader.bytes(reader.number())];
}
