// One `farthing serve` process, which is killed and started again.

import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { serve } from "../../support/gateway.mjs";

// It emits "stream" when a buyer has the head of a streamed answer.
export class Replica extends EventEmitter {
  // The requests that buyers have open on it.
  inHand = 0;

  // Without a role it both sells and settles.
  constructor(setup, name, role) {
    super();
    Object.assign(this, { setup, name, sells: role !== "worker", settles: role !== "gateway" });
    this.args = role ? ["--role", role] : [];
    // Buyers wait on this, so none calls a port that a dead process has given up.
    this.running = this.#start();
  }

  async #start() {
    this.current = await serve(this.setup, { args: this.args });
    return this.current;
  }

  // The signal is sent before this returns.
  killAndRestart() {
    const { process } = this.current;
    this.current.isKilled = true;
    this.running = process.stop("SIGKILL").then((end) => {
      assert.equal(end, "SIGKILL", `${this.name} had ended by itself:\n${process.stderr}`);
      return this.#start();
    });
    return this.running;
  }
}
