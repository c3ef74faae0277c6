// Writes a maximum into each memory and table of a core module, which the browser then enforces.
import { FarthingError } from "../../error.js";
import { HEADER_BYTES, invalidPlugin, Reader, sections, writeNumber } from "../binary.js";
const [TYPE_SECTION, TABLE_SECTION, MEMORY_SECTION] = [1, 4, 5];
const [FUNCTION_TYPE, FUNCREF, EXTERNREF] = [0x60, 0x70, 0x6f];
/** The value types that a heap type follows. */
const TYPED_REFERENCES = [0x63, 0x64];
const MAX_TABLE_ENTRIES = 100_000;
const unbounded = (what) => invalidPlugin(`it uses ${what}, which the browser host cannot limit`);
export function count(module) {
    const sum = (wanted) => [...sections(module)].reduce((total, [id, content]) => total + (id === wanted ? new Reader(content).number() : 0), 0);
    return { memories: sum(MEMORY_SECTION), tables: sum(TABLE_SECTION) };
}
function lowerLimits(reader, most, refusal) {
    const flags = reader.byte();
    if (flags > 1)
        throw unbounded("a shared or 64-bit memory or table");
    const [least, own] = [reader.number(), flags === 1 ? reader.number() : most];
    if (least > most)
        throw refusal;
    return [1, ...writeNumber(least), ...writeNumber(Math.min(own, most))];
}
/** Structs and arrays would live outside its memories. */
function refuseCollectedTypes(reader) {
    const skipValue = () => TYPED_REFERENCES.includes(reader.byte()) && reader.number();
    reader.list(() => {
        if (reader.byte() !== FUNCTION_TYPE)
            throw unbounded("garbage-collected types");
        reader.list(skipValue);
        reader.list(skipValue);
    });
}
/** `share` is how many memories divide `memoryMb` among them. */
export function withCeilings(module, memoryMb, share) {
    const overMemory = new FarthingError("memory_limit", `the plugin starts over its memory limit of ${memoryMb} MiB (\`memoryMb\`)`);
    const overTable = invalidPlugin(`it has a table of over ${MAX_TABLE_ENTRIES} entries`);
    const memory = (reader) => lowerLimits(reader, Math.floor((memoryMb * 16) / share), overMemory);
    const table = (reader) => {
        const type = reader.byte();
        if (type !== FUNCREF && type !== EXTERNREF)
            throw unbounded("a table of typed references");
        return [type, ...lowerLimits(reader, MAX_TABLE_ENTRIES, overTable)];
    };
    const parts = [module.slice(0, HEADER_BYTES)];
    for (const [id, content] of sections(module)) {
        const reader = new Reader(content);
        if (id === TYPE_SECTION)
            refuseCollectedTypes(reader);
        const lower = { [MEMORY_SECTION]: memory, [TABLE_SECTION]: table }[id];
        const items = lower && reader.list(() => lower(reader));
        const next = new Uint8Array(items ? [...writeNumber(items.length), ...items.flat()] : content);
        parts.push(Uint8Array.of(id, ...writeNumber(next.length)), next);
    }
    return new Blob(parts);
}
