// Answers: reading one as it streams, and keeping it in IndexedDB with the paid request that gets it again.

export const MAX_ANSWER_BYTES = 16 << 20;
const [KEPT, SHOW_MS] = [50, 100];
const [ANSWERS, REQUESTS] = ["answers", "requests"];
export const BROKEN = "The answer broke off here.";

export interface Answer {
  status: number;
  /** Its type is the seller's word. */
  body: Blob;
  isWhole: boolean;
  /** Why it will never be. */
  cut?: string;
}

export interface PaidRequest {
  url: string;
  method: string;
  headers: [string, string][];
  body: string | null;
  tool: string | undefined;
}

const done = <T>(request: IDBRequest<T>): Promise<T> =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

let opened: Promise<IDBDatabase> | undefined;

async function storeOf(name: string, mode?: IDBTransactionMode): Promise<IDBObjectStore> {
  if (!opened) {
    const opening = indexedDB.open("farthing-answers", 1);
    opening.onupgradeneeded = () =>
      [ANSWERS, REQUESTS].map((it) => opening.result.createObjectStore(it));
    opened = done(opening);
  }
  return (await opened).transaction(name, mode).objectStore(name);
}

/** A call's id begins with its time, so the oldest go first, unless they are `spared`. */
async function put(
  name: string,
  callId: string,
  value: unknown,
  spared: unknown[] = [],
): Promise<void> {
  const store = await storeOf(name, "readwrite");
  store.put(value, callId);
  for (const key of (await done(store.getAllKeys())).slice(0, -KEPT))
    if (!spared.includes(key)) store.delete(key);
  await new Promise((resolve, reject) => {
    Object.assign(store.transaction, {
      oncomplete: resolve,
      onabort: () => reject(store.transaction.error),
    });
  });
}

const get = async <T>(name: string, callId: string): Promise<T | undefined> =>
  done((await storeOf(name)).get(callId));

export const keepAnswer = (callId: string, answer: Answer): Promise<void> =>
  put(ANSWERS, callId, answer);
export const keepRequest = (
  callId: string,
  request: PaidRequest | null,
  unfinished: string[],
): Promise<void> => put(REQUESTS, callId, request, unfinished);
export const keptAnswer = (callId: string): Promise<Answer | undefined> => get(ANSWERS, callId);
export const keptRequest = (callId: string): Promise<PaidRequest | undefined> =>
  get(REQUESTS, callId);

/** Gives `show` what has come so far, at once and then as it grows. */
export async function readAnswer(
  { status, headers, body }: Response,
  show: (answer: Answer) => void,
): Promise<Answer> {
  const [reader, type] = [body?.getReader(), headers.get("content-type") ?? ""];
  let [parts, size, timer, cut]: [BlobPart[], number, number, string?] = [[], 0, 0];
  function soFar(): Answer {
    const body = new Blob(parts).slice(0, MAX_ANSWER_BYTES, type);
    [parts, timer] = [[body], 0];
    return { status, body, isWhole: false };
  }
  show(soFar());
  try {
    for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
      parts.push(part.value);
      size += part.value.length;
      timer ||= setTimeout(() => show(soFar()), SHOW_MS);
      if (size > MAX_ANSWER_BYTES) {
        cut = "Only the first 16 MiB were read.";
        await reader?.cancel();
      }
    }
  } catch {
    cut ??= BROKEN;
  }
  clearTimeout(timer);
  return { ...soFar(), isWhole: !cut, cut };
}
