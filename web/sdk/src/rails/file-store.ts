// A store in a folder, which processes on one machine can share. Each text is a numbered file, and
// only one writer can make the next, so there is no lock for a dead process to leave behind.

import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileMarks } from "./file-marks.js";
import type { Store } from "./types.js";

/** An older generation is removed, so a writer this far behind could make it again. */
const KEPT = 16;

function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (Object(error).code !== code) throw error;
  };
}

async function sync(path: string, text?: string): Promise<void> {
  const file = await open(path, text === undefined ? "r" : "wx", 0o600);
  try {
    if (text !== undefined) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Keeps each wallet's books in files in `folder`, which only its owner can read. */
export function fileStore(folder: string): Store {
  const pathOf = (key: string, suffix: string) =>
    join(folder, `${encodeURIComponent(key)}.${suffix}`);

  /** A key's generations, the newest first. */
  async function generations(key: string): Promise<number[]> {
    const names = (await readdir(folder).catch(unless("ENOENT"))) ?? [];
    const found = names.map((name) => name.match(/^(.*)\.(\d+)\.json$/));
    return found
      .flatMap((parts) => (parts?.[1] === encodeURIComponent(key) ? [Number(parts[2])] : []))
      .sort((one, other) => other - one);
  }

  async function newest(key: string): Promise<{ generation: number; text?: string }> {
    let [generation] = await generations(key);
    while (generation !== undefined) {
      const reading = readFile(pathOf(key, `${generation}.json`), "utf8");
      const text = await reading.catch(unless("ENOENT"));
      const [latest] = await generations(key);
      if (text !== undefined && latest !== undefined && latest < generation + KEPT) {
        return { generation, text };
      }
      if (latest === generation)
        throw new Error(`generation ${latest} in ${folder} is a dead link`);
      generation = latest;
    }
    return { generation: 0 };
  }

  return {
    marks: fileMarks((key) => pathOf(key, "marks")),
    get: async (key) => (await newest(key)).text,
    async swap(key, expected, next, once) {
      const { generation, text } = await newest(key);
      if (text !== expected) return false;
      await mkdir(folder, { recursive: true, mode: 0o700 });
      const [ours, draft] = [generation + 1, pathOf(key, `${randomUUID()}.new`)];
      const isLinked = await sync(draft, next)
        .then(() => link(draft, pathOf(key, `${ours}.json`)))
        .then(() => true, unless("EEXIST"))
        .finally(() => rm(draft, { force: true }));
      if (!isLinked) return false;
      const all = await generations(key);
      if (all.some((other) => other >= ours + KEPT)) {
        if (once) throw new Error("others have written too much to tell whether this was kept");
        return false;
      }
      // Windows cannot open a folder.
      if (process.platform !== "win32") await sync(folder);
      for (const old of all.filter((other) => other <= ours - KEPT)) {
        await rm(pathOf(key, `${old}.json`), { force: true });
      }
      return true;
    },
  };
}
