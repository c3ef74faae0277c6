// Waits for a sent transaction.
import { FarthingError } from "../error.js";
const WAIT_MINUTES = 5;
const FIRST_POLL_MS = 100;
const LONGEST_POLL_MS = 2000;
/** Gives the transaction's logs. */
export async function awaitSuccess(provider, hash) {
    let timer;
    let isLate = false;
    const deadline = new Promise((resolve) => {
        timer = setTimeout(() => {
            isLate = true;
            resolve();
        }, WAIT_MINUTES * 60_000);
    });
    const read = async () => provider.request({ method: "eth_getTransactionReceipt", params: [hash] });
    try {
        for (let pauseMs = FIRST_POLL_MS; !isLate; pauseMs = Math.min(2 * pauseMs, LONGEST_POLL_MS)) {
            // The transaction is out, so a failed read is no reason to give up.
            const receipt = await Promise.race([read().catch(() => undefined), deadline]);
            const { blockNumber, status, logs } = Object(receipt);
            if (blockNumber && Number(status) === 1)
                return Array.isArray(logs) ? logs : [];
            if (blockNumber)
                throw new FarthingError("transaction_failed", `${hash} reverted`);
            await Promise.race([new Promise((resolve) => setTimeout(resolve, pauseMs)), deadline]);
        }
    }
    finally {
        clearTimeout(timer);
    }
    const message = `${hash} was not mined in ${WAIT_MINUTES} minutes; if the wallet sped it up, it has another hash, so check there before sending again`;
    throw new FarthingError("transaction_failed", message, { moneyMoved: "maybe" });
}
