// A generator whose choices follow from its seed.

import { createHash } from "node:crypto";

export function seeded(seed) {
  let draws = 0;
  const below = (bound) =>
    createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() % bound;
  return {
    below,
    chance: (percent) => below(100) < percent,
    pick: (items) => items[below(items.length)],
    shuffle(items) {
      const left = [...items];
      return items.map(() => left.splice(below(left.length), 1)[0]);
    },
  };
}
