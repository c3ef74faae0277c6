// Tabs and their receipts, in a folder that processes on one machine can share.
//
// Each channel has a folder. A tab is stored with its newest receipt, which moves to `receipts.jsonl` before
// the next takes its place. So a crash can repeat a line there or tear one, and loses none.
import { open, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FarthingError } from "../error.js";
import { fileStore } from "../rails/file-store.js";
const VERSION = 1;
const ID = /^0x[\da-f]{64}$/;
const TAB = "tab";
const LOCK_POLL_MS = 100;
/** A dead holder's process id may come to be another's, so a lock also ends by itself. */
const LOCK_MS = 15 * 60_000;
function guarded(work) {
    return work().catch((cause) => {
        if (cause instanceof FarthingError)
            throw cause;
        const message = `nothing is signed that cannot be stored first, and the disk failed: ${Object(cause).code ?? Object(cause).name}`;
        throw new FarthingError("ledger_unavailable", message, { cause });
    });
}
function orMissing(fallback) {
    return (error) => {
        if (Object(error).code !== "ENOENT")
            throw error;
        return fallback;
    };
}
function parse(text) {
    const kept = text === undefined ? undefined : JSON.parse(text);
    if (kept && kept.version !== VERSION) {
        throw new FarthingError("ledger_unavailable", "a later release has stored these channels; upgrade Farthing");
    }
    return kept;
}
function isHeld(holder) {
    const [pid, untilMs] = (holder ?? "").split(" ").map(Number);
    try {
        return Number(untilMs) > Date.now() && process.kill(Number(pid), 0);
    }
    catch (error) {
        return Object(error).code === "EPERM";
    }
}
export function channelFiles(folder) {
    const [storeOf, locks] = [
        (id) => fileStore(join(folder, id)),
        fileStore(join(folder, "locks")),
    ];
    const logOf = (id) => join(folder, id, "receipts.jsonl");
    const load = (id) => guarded(async () => parse(await storeOf(id).get(TAB)));
    async function log(id, receipt) {
        const file = await open(logOf(id), "a", 0o600);
        try {
            await file.appendFile(`\n${JSON.stringify(receipt)}`);
            await file.datasync();
        }
        finally {
            await file.close();
        }
    }
    return {
        load,
        save: (id, revision, tab, json, nonce) => guarded(async () => {
            const text = await storeOf(id).get(TAB);
            const kept = parse(text);
            if ((kept?.revision ?? 0) !== revision)
                return false;
            if (kept?.receipt && json !== undefined)
                await log(id, kept.receipt);
            const receipt = json === undefined ? kept?.receipt : [nonce, json];
            const createdAtMs = kept?.createdAtMs ?? Date.now();
            const next = { version: VERSION, revision: revision + 1, createdAtMs, tab, receipt };
            return storeOf(id).swap(TAB, text, JSON.stringify(next));
        }),
        tabs: () => guarded(async () => {
            const ids = (await readdir(folder).catch(orMissing([]))).filter((name) => ID.test(name));
            const all = (await Promise.all(ids.map(load))).flatMap((kept) => kept ?? []);
            return all.sort((one, other) => other.createdAtMs - one.createdAtMs);
        }),
        receipts: (id) => guarded(async () => {
            const newest = (await load(id))?.receipt;
            const lines = (await readFile(logOf(id), "utf8").catch(orMissing(""))).split("\n");
            const whole = lines.flatMap((line) => {
                try {
                    return [JSON.parse(line)];
                }
                catch {
                    return [];
                }
            });
            const byNonce = new Map(newest ? [...whole, newest] : whole);
            return [...byNonce].sort(([one], [other]) => one - other).map(([, json]) => json);
        }),
        async lock(name, work) {
            const claim = () => `${process.pid} ${Date.now() + LOCK_MS} ${crypto.randomUUID()}`;
            const ours = await guarded(async () => {
                for (;; await sleep(LOCK_POLL_MS)) {
                    const [holder, next] = [await locks.get(name), claim()];
                    if (!isHeld(holder) && (await locks.swap(name, holder, next)))
                        return next;
                }
            });
            return work().finally(() => locks.swap(name, ours, "").catch(() => { }));
        },
    };
}
