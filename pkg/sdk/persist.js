// Asking the browser not to evict the storage that holds the keys to locked money.
let hasAsked = false;
/** Nothing waits for the answer, which may be a prompt, and a refusal changes nothing. */
export function askToPersist() {
    if (hasAsked)
        return;
    hasAsked = true;
    // Workers and insecure origins lack the method.
    const ask = async () => navigator.storage.persist();
    ask().catch(() => { });
}
