// The part of WASI 0.2 that a guest gets: clocks, randomness and a log, with no files or environment.
import { MAX_LINE_CHARS } from "./log.js";
import { ask, stop } from "./page.js";
const MAX_RANDOM_BYTES = 1 << 20;
/** The most that `getRandomValues` fills at once. */
const RANDOM_CHUNK_BYTES = 65_536;
// These are taken now, since their globals are removed before the guest starts.
const [clock, entropy] = [performance, crypto];
const now = () => BigInt(Math.round(clock.now() * 1e6));
class Pollable {
    atNs;
    constructor(atNs = 0n) {
        this.atNs = atNs;
    }
    ready() {
        return now() >= this.atNs;
    }
    async block() {
        while (!this.ready())
            await ask("sleep", Math.ceil(Number(this.atNs - now()) / 1e6));
    }
}
async function poll(list) {
    await list.reduce((first, other) => (other.atNs < first.atNs ? other : first)).block();
    return Uint32Array.from(list.flatMap((it, at) => (it.ready() ? [at] : [])));
}
class InputStream {
    read = () => ({ tag: "err", val: { tag: "closed" } });
    blockingRead = this.read;
    subscribe = () => new Pollable();
}
function randomBytes(length) {
    if (length > MAX_RANDOM_BYTES) {
        stop("plugin_failed", `the plugin asked for over ${MAX_RANDOM_BYTES} random bytes at once`);
    }
    const bytes = new Uint8Array(Number(length));
    for (let at = 0; at < bytes.length; at += RANDOM_CHUNK_BYTES) {
        entropy.getRandomValues(bytes.subarray(at, at + RANDOM_CHUNK_BYTES));
    }
    return bytes;
}
const randomU64 = () => new DataView(randomBytes(8n).buffer).getBigUint64(0);
function wallTime() {
    const nowMs = Date.now();
    return { seconds: BigInt(Math.floor(nowMs / 1000)), nanoseconds: (nowMs % 1000) * 1e6 };
}
export function wasi(log) {
    class OutputStream {
        checkWrite = () => BigInt(MAX_LINE_CHARS);
        write = (bytes) => log.print(bytes);
        blockingWriteAndFlush = this.write;
        flush = () => { };
        blockingFlush = this.flush;
        subscribe = () => new Pollable();
    }
    const nothing = () => undefined;
    return {
        "wasi:io/poll": { Pollable, poll },
        "wasi:io/streams": { InputStream, OutputStream },
        "wasi:clocks/monotonic-clock": {
            now,
            resolution: () => 1000000n,
            subscribeInstant: (atNs) => new Pollable(atNs),
            subscribeDuration: (delayNs) => new Pollable(now() + delayNs),
        },
        "wasi:clocks/wall-clock": {
            now: wallTime,
            resolution: () => ({ seconds: 0n, nanoseconds: 1e6 }),
        },
        "wasi:random/random": { getRandomBytes: randomBytes, getRandomU64: randomU64 },
        "wasi:random/insecure": {
            getInsecureRandomBytes: randomBytes,
            getInsecureRandomU64: randomU64,
        },
        "wasi:random/insecure-seed": { insecureSeed: () => [randomU64(), randomU64()] },
        "wasi:cli/environment": {
            getEnvironment: () => [],
            getArguments: () => [],
            initialCwd: nothing,
        },
        "wasi:cli/exit": { exit: () => stop("plugin_failed", "the plugin exited with no output") },
        "wasi:cli/stdin": { getStdin: () => new InputStream() },
        "wasi:cli/stdout": { getStdout: () => new OutputStream() },
        "wasi:cli/stderr": { getStderr: () => new OutputStream() },
        "wasi:cli/terminal-stdin": { getTerminalStdin: nothing },
        "wasi:cli/terminal-stdout": { getTerminalStdout: nothing },
        "wasi:cli/terminal-stderr": { getTerminalStderr: nothing },
        "wasi:filesystem/preopens": { getDirectories: () => [] },
    };
}
