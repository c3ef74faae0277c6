// Shows an answer so that nothing in it runs on this origin, which the wallet trusts.

import type { PayingResponse } from "farthing";
import { element } from "./dom.js";

/** More than this is only offered as a file. */
const MAX_SHOWN_BYTES = 4 * 1024 * 1024;
const TEXT = /^text\/|json|xml|javascript|^$/;
// An SVG that is opened in a tab of its own would run its scripts.
const PICTURE = /^image\/(png|jpeg|gif|webp|avif)$/;

function decoderFor(contentType: string): TextDecoder {
  try {
    return new TextDecoder(/charset="?([\w-]+)/.exec(contentType)?.[1]);
  } catch {
    return new TextDecoder();
  }
}

/** Text appears as it arrives. */
async function read(response: Response, place: HTMLElement): Promise<Blob> {
  const contentType = response.headers.get("content-type")?.toLowerCase() ?? "";
  const type = contentType.split(";")[0]?.trim() ?? "";
  const [text, decoder] = [element("pre", {}), decoderFor(contentType)];
  const isText = TEXT.test(type);
  place.replaceChildren(...(isText && type !== "text/html" ? [text] : []));
  const [reader, chunks] = [response.body?.getReader(), [] as BlobPart[]];
  let size = 0;
  for (let next = await reader?.read(); next?.value; next = await reader?.read()) {
    chunks.push(next.value);
    size += next.value.length;
    if (isText && size <= MAX_SHOWN_BYTES)
      text.append(decoder.decode(next.value, { stream: true }));
  }
  if (size > MAX_SHOWN_BYTES) {
    text.remove();
  } else if (type === "text/html") {
    const frame = element("iframe", { title: "The answer" });
    frame.setAttribute("sandbox", "");
    place.append(Object.assign(frame, { srcdoc: text.textContent }));
  } else if (PICTURE.test(type)) {
    const src = URL.createObjectURL(new Blob(chunks, { type }));
    place.append(element("img", { src, alt: "The answer" }));
  }
  return new Blob(chunks, { type: "application/octet-stream" });
}

export async function show(response: PayingResponse, place: HTMLElement): Promise<void> {
  const file = await read(response, place).catch(async (cause: unknown) => {
    if (!response.resend) throw new Error("the answer broke off", { cause });
    return read(await response.resend(), place);
  });
  const download = location.pathname.split("/").pop() || "answer";
  const textContent = "Save the answer. Opening this page again asks for a new payment.";
  const link = element("a", { href: URL.createObjectURL(file), download, textContent });
  place.append(element("p", {}));
  place.lastElementChild?.append(link);
}
