// A peer on js-libp2p's own GossipSub, with none of Farthing's code.

import { decode } from "@msgpack/msgpack";
import { onCleanup } from "./cleanup.mjs";
import { pack } from "./js-peer.mjs";
import { until } from "./until.mjs";

// Only now, since js-peer.mjs gives Node 20 what these expect.
const { createLibp2p } = await import("libp2p");
const { gossipsub } = await import("@libp2p/gossipsub");
const { identify } = await import("@libp2p/identify");
const { noise } = await import("@libp2p/noise");
const { tcp } = await import("@libp2p/tcp");
const { yamux } = await import("@libp2p/yamux");
const { multiaddr } = await import("@multiformats/multiaddr");

const TOPICS = ["discovery", "capabilities", "channels", "receipts"];
const nameOf = (topic) => `/agentic/${topic}/1.0.0`;

// A new identity, connected to `address` alone. It publishes, and hears nothing.
export async function joinGossip(address, options) {
  const node = await createLibp2p({
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), router: gossipsub(options) },
  });
  onCleanup(() => node.stop());
  const { router } = node.services;
  const { remotePeer } = await node.dial(multiaddr(address));
  const isSubscribed = (topic) => router.getSubscribers(nameOf(topic)).length > 0;
  await until(
    "the node has subscribed to its four topics",
    () => TOPICS.every(isSubscribed) && router.streamsOutbound.has(remotePeer.toString()),
  );

  return {
    id: node.peerId.toString(),
    router,
    // Sends fields, or bytes as they are, and returns the bytes.
    async publish(topic, content) {
      const data = Buffer.isBuffer(content) ? content : pack(content);
      await router.publish(nameOf(topic), data);
      return data;
    },
  };
}

// A peer in the node's mesh for every topic.
export async function overhear(address) {
  const { router } = await joinGossip(address);
  const [signed, arrived] = [[], []];
  router.addEventListener("message", ({ detail }) => signed.push(detail));
  // The router drops what is not signed, which would hide that the node had passed it on.
  const handle = router.handleReceivedRpc.bind(router);
  router.handleReceivedRpc = (from, rpc) => {
    arrived.push(...rpc.messages.map(({ data }) => data));
    return handle(from, rpc);
  };
  for (const topic of TOPICS) router.subscribe(nameOf(topic));

  const listener = {
    // What `author` has signed on a topic, in order.
    from: (author, topic) =>
      signed
        .filter((it) => it.topic === nameOf(topic) && it.from.toString() === author)
        .map(({ data }) => decode(Buffer.from(data))),
    untilFrom: (author, topic, isWanted = () => true) =>
      until(`${author} is heard on ${topic}`, () => listener.from(author, topic).find(isWanted)),
    has: (data) => arrived.some((it) => data.equals(it)),
    untilHas: (data) => until("the message is passed on", () => listener.has(data)),
  };
  await listener.untilFrom(address.split("/p2p/")[1], "discovery");
  return listener;
}
