// A provider that greets whoever paid. Only a 2xx answer is charged.

export function answer(request: Request): Response {
  const payer = request.headers.get("x-marketplace-payer") ?? "";
  return new Response(`Hello, ${payer}\n`);
}

// Node, which runs the tests, has no `addEventListener`.
globalThis.addEventListener?.("fetch", (event) => {
  const call = event as FetchEvent;
  call.respondWith(answer(call.request));
});
