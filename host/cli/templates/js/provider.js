// A provider that greets whoever paid. Only a 2xx answer is charged.

addEventListener("fetch", (/** @type {FetchEvent} */ event) => {
  const payer = event.request.headers.get("x-marketplace-payer");
  event.respondWith(new Response(`Hello, ${payer}\n`));
});
