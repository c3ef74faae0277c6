// Doing something, one at a time, and saying how it went.

import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { explain } from "./explain.js";

export type Tone = "" | "good" | "warn" | "bad";

/** What a button and its form show of something that is being done. */
export interface Progress {
  isBusy: boolean;
  news: ComponentChildren;
}

export interface Action extends Progress {
  /** `work` gives the words for its success, if it needs any. It resolves to whether it succeeded. */
  run(waiting: string, work: () => Promise<string | undefined>): Promise<boolean>;
  hasNews: boolean;
  /** Takes the last outcome away. */
  clear(): void;
}

/** It comes into view whenever its text changes, so that no press seems to do nothing. */
export function News({
  tone,
  text,
  children,
}: {
  tone?: Tone;
  text?: string;
  children?: ComponentChildren;
}) {
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    if (text) box.current?.scrollIntoView({ block: "nearest" });
  }, [text]);
  return (
    <div ref={box} class="news" role="status">
      {text && (
        <div class={`notice ${tone}`}>
          <p>{text}</p>
          {children}
        </div>
      )}
    </div>
  );
}

export function useAction(): Action {
  const [state, setState] = useState<{ tone: Tone; text: string | undefined }>();
  // A second click can come before the next render.
  const busy = useRef(false);
  async function run(waiting: string, work: () => Promise<string | undefined>) {
    if (busy.current) return false;
    busy.current = true;
    setState({ tone: "", text: waiting });
    const outcome = await work().then(
      (text) => ({ tone: "good" as const, text }),
      (error: unknown) => ({ tone: "bad" as const, text: explain(error) }),
    );
    busy.current = false;
    setState(outcome);
    return outcome.tone === "good";
  }
  const clear = () => busy.current || setState(undefined);
  return {
    isBusy: state?.tone === "",
    hasNews: !!state?.text,
    run,
    clear,
    news: <News {...state} />,
  };
}

interface ButtonProps {
  action?: Progress;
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
