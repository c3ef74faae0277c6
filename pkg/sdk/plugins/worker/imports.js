// All that a guest can import. What a browser does not serve is linked too, since toolchains import
// more than a plugin uses, and fails when it is called.
import { ask, stop } from "./page.js";
import { streaming } from "./streaming.js";
import { wasi } from "./wasi.js";
const asking = (...names) => Object.fromEntries(names.map((name) => [name, (...args) => ask(name, ...args)]));
const refusing = (name) => () => {
    const message = `the browser host does not serve ${name}`;
    return { tag: "err", val: { code: "not_granted", message, moneyMoved: "no" } };
};
/** Stands for a function, or for a resource with its constructor and static functions. */
function unserved(name) {
    const advice = name.startsWith("wasi:http") ? "; send requests with farthing:plugin/pay" : "";
    const fail = () => stop("plugin_failed", `the plugin called ${name}, which the browser host does not serve${advice}`);
    return new Proxy(class {
    }, {
        apply: fail,
        construct: fail,
        get: (target, key) => Reflect.get(target, key) ?? (typeof key === "string" ? fail : undefined),
    });
}
export function importsFor(log) {
    const market = refusing("farthing:plugin/market");
    const served = {
        ...wasi(log),
        "farthing:plugin/pay": asking("send", "quote", "fetch"),
        "farthing:plugin/streaming": streaming,
        "farthing:plugin/negotiation": asking("negotiate"),
        "farthing:plugin/store": asking("get", "set", "getOrSet", "remove", "keys"),
        "farthing:plugin/log": { write: log.write.bind(log) },
        "farthing:plugin/market": { search: market, logPurchase: market, rate: market },
        "farthing:plugin/catalog": { search: refusing("farthing:plugin/catalog") },
    };
    const linked = (name) => new Proxy(served[name] ?? {}, {
        get: (own, member) => Object.hasOwn(own, member)
            ? Reflect.get(own, member)
            : unserved(`${name}#${String(member)}`),
    });
    return new Proxy({}, { get: (_, name) => linked(String(name)) });
}
