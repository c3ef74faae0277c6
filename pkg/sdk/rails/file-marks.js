// A wallet's mark: an empty file whose name has a count, and the file's own identity, which no copy shares.
import { randomUUID } from "node:crypto";
import { mkdir, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
const inspect = (path) => stat(path, { bigint: true });
async function list(folder) {
    const names = (await readdir(folder)).filter((name) => /^\d+-\d+-\d+$/.test(name));
    const read = async (name) => {
        const [path, [count, inode, born]] = [join(folder, name), name.split("-")];
        const isCopy = await inspect(path).then(({ ino, birthtimeNs }) => inode !== `${ino}` || (born !== "0" && born !== `${birthtimeNs}`), 
        // One that has gone meanwhile was replaced by a later one.
        () => false);
        return { path, count: Number(count), isCopy };
    };
    return Promise.all(names.map(read));
}
/** Keeps each key's mark in the folder that `folderOf` names. */
export function fileMarks(folderOf) {
    return {
        async get(key) {
            try {
                const all = await list(folderOf(key));
                const count = Math.max(0, ...all.map((found) => found.count));
                return { count, isCopy: all.some((found) => found.isCopy) };
            }
            catch (error) {
                if (Object(error).code === "ENOENT")
                    return undefined;
                throw error;
            }
        },
        async raise(key, count) {
            const folder = folderOf(key);
            const draft = join(folder, `${randomUUID()}.new`);
            await mkdir(folder, { recursive: true, mode: 0o700 });
            await writeFile(draft, "", { mode: 0o600 });
            // An inode alone would not do, since a new file often gets that of one just removed. Where
            // files have no time of birth, Node gives that of their last change, which a rename moves.
            const [file, around] = [await inspect(draft), await inspect(folder)];
            const born = around.birthtimeNs === around.ctimeNs ? 0 : file.birthtimeNs;
            await rename(draft, join(folder, `${count}-${file.ino}-${born}`));
            for (const old of await list(folder)) {
                if (old.isCopy || old.count < count)
                    await rm(old.path, { force: true });
            }
        },
    };
}
