// The page's address: a path after `#/`, and then its filters.

import { query } from "./api.js";
import { createChanges } from "./changes.js";

const moves = createChanges();
addEventListener("hashchange", moves.announce);

export function useRoute(): { path: string; parameters: URLSearchParams } {
  moves.use();
  const [path = "", ...rest] = location.hash.slice(2).split("?");
  return { path, parameters: new URLSearchParams(rest.join("?")) };
}

/** The filters in the address, and a way to set them all. Those at their `usual` are left out of it. */
export function useFilters<T extends Record<string, string>>(usual: T): [T, (next: T) => void] {
  const { path, parameters } = useRoute();
  const read = Object.entries(usual).map(([name, value]) => [name, parameters.get(name) ?? value]);
  function set(next: T) {
    const own = query(Object.fromEntries(Object.entries(next).filter(([k, v]) => v !== usual[k])));
    location.hash = `#/${path}${own && `?${own}`}`;
  }
  return [Object.fromEntries(read), set];
}
