// What a plugin may do: the overlap of its manifest and its grants. Each denial says what would allow it.

import { FarthingError } from "../error.js";
import { invalidOption } from "../shape.js";
import { forbiddenAddress, type Range, readRange } from "./addresses.js";
import { type Ceilings, type Manifest, readCeilings, SPANS, type Span } from "./manifest.js";
import { fits, type Price } from "./price.js";
import { has, LIBP2P, type List, originOf, readSelections, type Selections } from "./selection.js";
import type { Grants } from "./types.js";

/** A refusal that the page can do something about, and is told of. */
export class Denial extends FarthingError {}

const inGrants = (key: string, value: unknown) =>
  `to allow it, set this in its grants: ${key}: ${JSON.stringify(value)}`;
const inManifest = (key: string, value: unknown) =>
  `its own manifest rules that out; its author would set this under [requests]: ${key} = ${JSON.stringify(value)}`;

function checkBudget(ceilings: Ceilings): void {
  const symbols = new Set(Object.values(ceilings).flatMap((it) => it?.symbol ?? []));
  if (symbols.size > 1) throw invalidOption("the ceilings of one budget must be in one token");
  if (symbols.size > 0 && !(ceilings.perCall && (ceilings.perDay ?? ceilings.total))) {
    throw invalidOption(
      "a budget needs perCall, and perDay or total, so that its worst case is known",
    );
  }
}

export class Permit {
  readonly name: string;
  readonly #granted: Selections;
  readonly #ceilings: Ceilings;
  readonly #privateAddresses: readonly string[];
  readonly #ranges: readonly Range[];
  /** A component with no manifest takes its grants as they are. */
  readonly #manifest: Manifest | undefined;

  constructor(name: string, grants: Grants, manifest: Manifest | undefined) {
    this.name = `agent ${name}`;
    this.#granted = readSelections(grants);
    this.#ceilings = readCeilings((span) => grants[span]);
    this.#privateAddresses = [...(grants.privateAddresses ?? [])];
    this.#ranges = this.#privateAddresses.map(readRange);
    this.#manifest = manifest;
    checkBudget(this.#ceilings);
  }

  /** The denial of `item`, unless both lists have it. */
  denial(list: List, item: string): Denial | undefined {
    const [granted, requested] = [this.#granted[list], this.#manifest?.[list]];
    const isRequested = !requested || has(requested, item);
    if (isRequested && has(granted, item)) return undefined;
    const advice = isRequested
      ? inGrants(list, [...granted, item])
      : inManifest(list, [...requested, item]);
    const verb = { origins: "reach", payees: "pay", tokens: "pay in" }[list];
    return new Denial("not_granted", `${this.name} may not ${verb} ${item}; ${advice}`);
  }

  checkUrl(url: URL): void {
    const denial = this.denial("origins", originOf(url));
    if (denial) throw denial;
    const address = url.protocol !== LIBP2P && forbiddenAddress(url, this.#ranges);
    if (!address) return;
    const advice = inGrants("privateAddresses", [...this.#privateAddresses, address]);
    const message = `${this.name} may not reach ${url.origin} at the private address ${address}`;
    throw new Denial("not_granted", `${message}; ${advice}`);
  }

  /** The granted ceiling, lowered if the manifest asks for less. */
  ceiling(span: Span): Price | undefined {
    const [granted, asked] = [this.#ceilings[span], this.#manifest?.ceilings[span]];
    if (!asked || asked.symbol !== this.#ceilings.perCall?.symbol) return granted;
    return granted && !fits(asked, granted) ? granted : asked;
  }

  /** How to raise a ceiling to `needed`. */
  advice(span: Span, needed: string): string {
    const ceiling = this.ceiling(span);
    const isOwn = ceiling && ceiling === this.#manifest?.ceilings[span];
    return isOwn ? inManifest(SPANS[span], needed) : inGrants(span, needed);
  }
}
