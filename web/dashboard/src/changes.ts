// Having components drawn again when something outside them changes.

import { useLayoutEffect, useState } from "preact/hooks";

export interface Changes {
  announce(): void;
  /** A hook. It gives a number that differs after each announcement. */
  use(): number;
}

export function createChanges(): Changes {
  const listeners = new Set<(count: number) => void>();
  let count = 0;
  return {
    announce() {
      count += 1;
      for (const listener of listeners) listener(count);
    },
    use() {
      const [, setSeen] = useState(count);
      useLayoutEffect(() => {
        listeners.add(setSeen);
        setSeen(count);
        return () => void listeners.delete(setSeen);
      }, []);
      return count;
    },
  };
}
