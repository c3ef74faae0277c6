// Ids that can be copied whole, and files that can be saved.

import { useState } from "preact/hooks";
import { Short, shorten } from "./values.js";

const COPIED_MS = 1500;
const SAVING_MS = 60_000;

/** Where the page may not use the clipboard, the id is shown whole. */
export function Id({ of, href, isWhole }: { of: string; href?: string; isWhole?: boolean }) {
  const [state, setState] = useState<"copied" | "refused">();
  async function copy() {
    try {
      await navigator.clipboard.writeText(of);
      setState("copied");
      setTimeout(() => setState(undefined), COPIED_MS);
    } catch {
      setState("refused");
    }
  }
  const shown = isWhole || state === "refused" ? <code>{of}</code> : <Short of={of} />;
  return (
    <span class="id">
      {href ? <a href={href}>{shown}</a> : shown}
      <button
        type="button"
        aria-label={`${state === "copied" ? "Copied" : "Copy"} ${shorten(of)}`}
        onClick={copy}
      >
        <svg width="14" height="14" viewBox="0 0 16 16" aria-hidden="true">
          <path d={state === "copied" ? "M2 9l4 4 8-9" : "M5.5 5.5h9v9h-9zM2.5 10.5h-1v-9h9v1"} />
        </svg>
      </button>
    </span>
  );
}

/** The file has no type, so that a stranger's HTML can never be opened as a page of this origin. */
export function download(name: string, content: Blob | string): void {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING_MS);
}
