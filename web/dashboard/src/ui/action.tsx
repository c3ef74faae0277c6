// Doing something, one at a time, and saying how it went.

import type { ComponentChildren } from "preact";
import { useRef, useState } from "preact/hooks";
import { explain } from "./explain.js";

export interface Action {
  isBusy: boolean;
  /** `work` gives the words for its success, if it needs any. */
  run(waiting: string, work: () => Promise<string | undefined>): void;
  news: ComponentChildren;
}

export function useAction(): Action {
  const [state, setState] = useState<{ tone: "" | "good" | "bad"; text: string | undefined }>();
  // A second click can come before the next render.
  const busy = useRef(false);
  async function run(waiting: string, work: () => Promise<string | undefined>) {
    if (busy.current) return;
    busy.current = true;
    setState({ tone: "", text: waiting });
    const outcome = await work().then(
      (text) => ({ tone: "good" as const, text }),
      (error: unknown) => ({ tone: "bad" as const, text: explain(error) }),
    );
    busy.current = false;
    setState(outcome);
  }
  const news = (
    <div class="news" role="status">
      {state?.text && <p class={`notice ${state.tone}`}>{state.text}</p>}
    </div>
  );
  return { isBusy: state?.tone === "", run, news };
}

interface ButtonProps {
  action?: Action;
  /** Without it, the button submits its form. */
  onClick?: () => void;
  /** Its whole name, where the words on it need their row to make sense. */
  label?: string;
  children: ComponentChildren;
}

/** It keeps the focus while it is busy, which a disabled one would lose. */
export function Button({ action, onClick, label, children }: ButtonProps) {
  const shared = { "aria-disabled": action?.isBusy, "aria-label": label };
  return onClick ? (
    <button type="button" onClick={onClick} {...shared}>
      {children}
    </button>
  ) : (
    <button type="submit" class="primary" {...shared}>
      {children}
    </button>
  );
}
