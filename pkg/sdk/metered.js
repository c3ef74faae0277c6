// A metered stream, whose charge its gateway tells once it has ended.
import { readAtMost } from "./read.js";
import { noteCharge } from "./receipt.js";
const STATUS_TIMEOUT_MS = 10_000;
async function askCharge({ send, request, payment, bodyBytes }) {
    const { origin, pathname } = new URL(request.url);
    const base = pathname.slice(0, Math.max(0, pathname.indexOf("/provider/")));
    const signal = AbortSignal.timeout(STATUS_TIMEOUT_MS);
    const url = `${origin}${base}/payments/${payment.id}`;
    const status = await send(url, { signal, redirect: "manual", cache: "no-store" });
    return payment.handleStatus(await readAtMost(status.body, bodyBytes, signal));
}
/**
 * The same answer, with a body that ends once its receipt has the charge and `conclude` has run. If
 * the gateway does not tell the charge, the maximum counts.
 */
export function followCharge(response, delivery, conclude) {
    const { payment, resend, url } = response;
    const reader = response.body?.getReader();
    if (!reader)
        return response;
    let learning;
    const learn = async () => {
        if (!(await askCharge(delivery)))
            return;
        noteCharge(payment, delivery.payment.metered);
        await conclude();
    };
    const end = () => {
        learning ??= learn().catch(() => { });
        return learning;
    };
    const body = new ReadableStream({
        async pull(controller) {
            const { value } = await reader.read().catch(async (failure) => {
                await end();
                throw failure;
            });
            if (value)
                return controller.enqueue(value);
            await end();
            controller.close();
        },
        cancel: (reason) => reader.cancel(reason).finally(end),
    });
    const followed = Object.assign(new Response(body, response), { payment, resend });
    return Object.defineProperty(followed, "url", { value: url });
}
