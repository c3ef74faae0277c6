// What a seller can do about a listing that its endpoint does not match.

import type { Mismatch } from "../market/mismatch.js";

const FOLLOW = (
  <>
    A Farthing gateway follows a listing by itself with{" "}
    <code>listing = {"{ id = …, follow = true }"}</code> in its provider's table.
  </>
);

const STEPS = {
  free: (
    <ol>
      <li>
        On your server, run <code>farthing init --upstream URL --pay-to ADDRESS</code> and then{" "}
        <code>farthing serve</code>. Any other x402 server will do too.
      </li>
      <li>
        List the gateway's URL, which is HTTPS and has /provider/ in it, and not your API's own.
      </li>
      <li>Close your API to all but the gateway.</li>
    </ol>
  ),
  unsold: <p>Check the path, and that the provider has a price for it.</p>,
  unknown: (
    <p>
      A buyer's browser needs HTTPS and CORS. Programs need neither, and a route that takes only
      POST is checked by the Check button.
    </p>
  ),
  token: <p>Have the endpoint take this network's token.</p>,
  price: <p>Change the price in one of the two. {FOLLOW}</p>,
  paused: <p>Take the route off sale at your gateway too. {FOLLOW}</p>,
  payee: (
    <p>
      If that wallet is not yours, change the gateway's <code>pay_to</code>.
    </p>
  ),
};

export function Mismatches({ of }: { of: Mismatch[] }) {
  return of.map(({ kind, words }) => (
    <div key={kind} class={`notice ${kind === "unknown" || kind === "payee" ? "" : "warn"}`}>
      <details open={kind === "free"}>
        <summary>{words}</summary>
        {STEPS[kind]}
      </details>
    </div>
  ));
}
