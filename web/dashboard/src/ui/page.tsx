// The parts that a page is laid out with.

import type { ComponentChildren } from "preact";
import { useEffect, useId, useLayoutEffect, useRef } from "preact/hooks";

let isFirstPage = true;

/** Names the page, and takes the focus when someone has moved to it. */
export function Heading({ title, children }: { title: string; children?: ComponentChildren }) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · Farthing`;
  }, [title]);
  useLayoutEffect(() => {
    if (!isFirstPage && !document.querySelector("dialog[open]")) heading.current?.focus();
    isFirstPage = false;
  }, []);
  return (
    <div>
      <h1 ref={heading} tabIndex={-1}>
        {title}
      </h1>
      <p class="quiet">{children}</p>
    </div>
  );
}

interface TabsProps {
  label: string;
  base: string;
  tabs: Record<string, string>;
  current: string;
}

export function Tabs({ label, base, tabs, current }: TabsProps) {
  return (
    <nav class="tabs" aria-label={label}>
      {Object.entries(tabs).map(([name, words]) => (
        <a key={name} href={base + name} aria-current={name === current ? "page" : undefined}>
          {words}
        </a>
      ))}
    </nav>
  );
}

interface CardProps {
  title: string;
  /** What stands beside the title. */
  aside?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, aside, children }: CardProps) {
  const id = useId();
  return (
    <section class="card stack" aria-labelledby={id}>
      <div class="row spread">
        <h2 id={id}>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

/** It is open for as long as it is rendered. */
export function Dialog({
  title,
  onClose,
  children,
}: Omit<CardProps, "aside"> & { onClose(): void }) {
  const [dialog, id] = [useRef<HTMLDialogElement>(null), useId()];
  useLayoutEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    return () => void setTimeout(() => opener instanceof HTMLElement && opener.focus());
  }, [dialog]);
  return (
    <dialog ref={dialog} class="card" aria-labelledby={id} onClose={onClose}>
      <div class="stack">
        <div class="row spread">
          <h2 id={id}>{title}</h2>
          <button type="button" onClick={onClose}>
            Close
          </button>
        </div>
        {children}
      </div>
    </dialog>
  );
}
