// An agent that buys the URL that it is given.
//
// With `pay_plain_http` in the manifest and the grants, the global `fetch` pays too.

import { fetch as buy, type Failure } from "farthing:plugin/pay@0.1.0";

export const agent = {
  async run(input: Uint8Array): Promise<Uint8Array> {
    const url = new TextDecoder().decode(input).trim();
    try {
      const request = { method: "GET", url, headers: [], body: new Uint8Array() };
      const { body, receipt } = buy(request, undefined);
      if (receipt) console.log(`the answer cost ${receipt.offer.price}`);
      return body;
    } catch (error) {
      // A thrown string is the agent's error. The host's failure is the error's payload.
      const { payload } = error as { payload?: Failure };
      throw payload ? `${payload.code}: ${payload.message}` : String(error);
    }
  },
};
