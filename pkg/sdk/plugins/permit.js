// What a plugin may do: the overlap of its manifest and its grants. Each denial says what would allow it.
import { FarthingError } from "../error.js";
import { invalidOption } from "../shape.js";
import { forbiddenAddress, readRange } from "./addresses.js";
import { readCeilings, SPANS } from "./manifest.js";
import { fits } from "./price.js";
import { has, LIBP2P, originOf, readSelections } from "./selection.js";
/** A refusal that the page can do something about, and is told of. */
export class Denial extends FarthingError {
}
const inGrants = (key, value) => `to allow it, set this in its grants: ${key}: ${JSON.stringify(value)}`;
const inManifest = (key, value) => `its own manifest rules that out; its author would set this under [requests]: ${key} = ${JSON.stringify(value)}`;
function checkBudget(ceilings) {
    const symbols = new Set(Object.values(ceilings).flatMap((it) => it?.symbol ?? []));
    if (symbols.size > 1)
        throw invalidOption("the ceilings of one budget must be in one token");
    if (symbols.size > 0 && !(ceilings.perCall && (ceilings.perDay ?? ceilings.total))) {
        throw invalidOption("a budget needs perCall, and perDay or total, so that its worst case is known");
    }
}
export class Permit {
    name;
    #granted;
    #ceilings;
    #privateAddresses;
    #ranges;
    /** A component with no manifest takes its grants as they are. */
    #manifest;
    constructor(name, grants, manifest) {
        this.name = `agent ${name}`;
        this.#granted = readSelections(grants);
        this.#ceilings = readCeilings((span) => grants[span]);
        this.#privateAddresses = [...(grants.privateAddresses ?? [])];
        this.#ranges = this.#privateAddresses.map(readRange);
        this.#manifest = manifest;
        checkBudget(this.#ceilings);
    }
    /** The denial of `item`, unless both lists have it. */
    denial(list, item) {
        const [granted, requested] = [this.#granted[list], this.#manifest?.[list]];
        const isRequested = !requested || has(requested, item);
        if (isRequested && has(granted, item))
            return undefined;
        const advice = isRequested
            ? inGrants(list, [...granted, item])
            : inManifest(list, [...requested, item]);
        const verb = { origins: "reach", payees: "pay", tokens: "pay in" }[list];
        return new Denial("not_granted", `${this.name} may not ${verb} ${item}; ${advice}`);
    }
    checkUrl(url) {
        const denial = this.denial("origins", originOf(url));
        if (denial)
            throw denial;
        const address = url.protocol !== LIBP2P && forbiddenAddress(url, this.#ranges);
        if (!address)
            return;
        const advice = inGrants("privateAddresses", [...this.#privateAddresses, address]);
        const message = `${this.name} may not reach ${url.origin} at the private address ${address}`;
        throw new Denial("not_granted", `${message}; ${advice}`);
    }
    /** The granted ceiling, lowered if the manifest asks for less. */
    ceiling(span) {
        const [granted, asked] = [this.#ceilings[span], this.#manifest?.ceilings[span]];
        if (!asked || asked.symbol !== this.#ceilings.perCall?.symbol)
            return granted;
        return granted && !fits(asked, granted) ? granted : asked;
    }
    /** How to raise a ceiling to `needed`. */
    advice(span, needed) {
        const ceiling = this.ceiling(span);
        const isOwn = ceiling && ceiling === this.#manifest?.ceilings[span];
        return isOwn ? inManifest(SPANS[span], needed) : inGrants(span, needed);
    }
}
