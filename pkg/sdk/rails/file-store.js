// A store in a folder, which processes on one machine can share.
import { mkdir, open, readFile, rename, rmdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
/** A lock this old was left by a process that died. */
const STALE_MS = 30_000;
function unless(code) {
    return (error) => {
        if (Object(error).code !== code)
            throw error;
    };
}
async function lock(path) {
    while (!(await mkdir(path).then(() => true, unless("EEXIST")))) {
        const held = await stat(path).catch(unless("ENOENT"));
        if (held && Date.now() - held.mtimeMs > STALE_MS)
            await rmdir(path).catch(unless("ENOENT"));
        else
            await sleep(5);
    }
}
async function sync(path, text) {
    const file = await open(path, text === undefined ? "r" : "w", 0o600);
    try {
        if (text !== undefined)
            await file.writeFile(text);
        await file.sync();
    }
    finally {
        await file.close();
    }
}
/** Keeps each wallet's books in a file in `folder`, which only its owner can read. */
export function fileStore(folder) {
    const pathOf = (key) => join(folder, `${encodeURIComponent(key)}.json`);
    const get = (key) => readFile(pathOf(key), "utf8").catch(unless("ENOENT"));
    return {
        get,
        async swap(key, expected, next) {
            const path = pathOf(key);
            await mkdir(folder, { recursive: true, mode: 0o700 });
            await lock(`${path}.lock`);
            try {
                if ((await get(key)) !== expected)
                    return false;
                await sync(`${path}.new`, next);
                await rename(`${path}.new`, path);
                // Windows cannot open a folder.
                if (process.platform !== "win32")
                    await sync(folder);
                return true;
            }
            finally {
                await rmdir(`${path}.lock`).catch(unless("ENOENT"));
            }
        },
    };
}
