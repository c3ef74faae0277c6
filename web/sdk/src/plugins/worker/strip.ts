// Removes `fetch`, storage and all else that bindings do not need from the worker. A guest can call only
// its imports, so this guards against a fault in those bindings. Only a page's own Content Security
// Policy can take `import()` away.

const KEPT = new Set(
  `globalThis undefined NaN Infinity constructor eval isFinite isNaN parseFloat parseInt
  Object Function Array Number Boolean String Symbol BigInt Date Promise RegExp JSON Math Reflect Proxy
  Map Set WeakMap WeakSet WeakRef FinalizationRegistry Iterator
  Error AggregateError RangeError ReferenceError SyntaxError TypeError
  ArrayBuffer DataView Int8Array Int16Array Int32Array Uint8Array Uint8ClampedArray Uint16Array
  Uint32Array BigInt64Array BigUint64Array Float32Array Float64Array
  WebAssembly TextDecoder TextEncoder console
  queueMicrotask setTimeout clearTimeout setInterval clearInterval`.split(/\s+/),
);

export function stripGlobals(): void {
  // `fetch`, `indexedDB` and their like are on the global's prototypes.
  for (let at: object = globalThis; at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    for (const name of Object.getOwnPropertyNames(at)) {
      if (!KEPT.has(name)) Reflect.deleteProperty(at, name);
    }
  }
}
