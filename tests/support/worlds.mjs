// Each chain that holds channels, behind one shape, and a seller and a buyer on any of them.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startAlgorand } from "./algorand.mjs";
import { newAccount, startChain, USDC } from "./chain.mjs";
import { cliBuyer } from "./channel-cli.mjs";
import { channelAbi } from "./channels.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { runJson, writeFile } from "./cli.mjs";
import { pairs, serve } from "./gateway.mjs";
import { startLotus } from "./lotus.mjs";
import { startServer } from "./server.mjs";
import { until } from "./until.mjs";

const FUNDS = 10_000_000n;

function evm(chain, name, network) {
  return {
    chain,
    name,
    network: { rpc: [chain.url], poll_ms: 50, batch_wait_ms: 0, ...network },
    symbol: "USDC",
    async account(units = 0n) {
      const account = units > 0 ? await chain.wallet(units) : newAccount();
      await chain.giveGas(account.address);
      return account;
    },
    balanceOf: chain.balanceOf,
    async stateOf(id, address) {
      const read = { address, abi: channelAbi, functionName: "getChannel", args: [id] };
      return (await chain.client.readContract(read))[1];
    },
    async skip(seconds) {
      await chain.rpc("evm_increaseTime", seconds);
      await chain.mine();
    },
  };
}

export const ethereum = async () => evm(await startChain(), "base-sepolia", { confirmations: 1 });

// Blocks keep coming, so that confirmations are counted across null rounds.
export async function filecoin(t, options) {
  const chain = await startLotus(options);
  const miner = setInterval(() => chain.mine().catch(() => {}), 250);
  t.after(() => clearInterval(miner));
  const token = { address: USDC, symbol: "USDC", decimals: 6 };
  return evm(chain, "filecoin-calibration", { confirmations: 3, token });
}

// With `inAlgo`, the network's token is ALGO itself.
export async function algorand({ inAlgo = false, token } = {}) {
  const chain = await startAlgorand({ token });
  const asset = inAlgo ? 0 : chain.asset;
  const rpc = [token ? chain.url.replace("//", `//:${token}@`) : chain.url];
  return {
    chain,
    name: "algorand-localnet",
    network: {
      rpc,
      poll_ms: 50,
      token: inAlgo ? undefined : { asset, symbol: "USDC", decimals: 6 },
    },
    symbol: inAlgo ? "ALGO" : "USDC",
    account: (units = 0n) => chain.newAccount(inAlgo ? { optedIn: false } : { units }),
    balanceOf: (address) => chain.balanceOf(address, asset),
    stateOf: (id, application) => chain.channel(Number(application), id.slice(2)),
    skip: chain.skip,
  };
}

export function writeConfig(tables, folder = scratchFolder()) {
  const text = pairs({ store: { url: "sqlite://farthing.db" }, ...tables }).join("\n");
  return writeFile(join(folder, "farthing.toml"), `${text}\n`);
}

// A seller of forecasts after `farthing deploy`, not yet started.
export async function prepareSeller(world, { channels, payee, operator } = {}) {
  const [folder, relayer] = [scratchFolder(), await world.account()];
  payee ??= await world.account();
  operator ??= await world.account();
  writeFile(join(folder, "relayer.key"), relayer.key);
  writeFile(join(folder, "operator.key"), operator.key);
  const upstream = await startServer((_, response) => response.end("sunny"));
  const network = { ...world.network, channels: { watch_secs: 1, ...channels } };
  const prices = { "GET /forecast": `0.001 ${world.symbol}` };
  const config = {
    gateway: { listen: "127.0.0.1:0" },
    admin: { listen: "127.0.0.1:0" },
    node: { listen: ["/ip4/127.0.0.1/tcp/0"] },
    limits: { enabled: false },
    signer: { key_file: "relayer.key" },
    channel_operator: { key_file: "operator.key" },
    networks: { [world.name]: network },
    providers: {
      weather: { upstream: upstream.url, network: world.name, pay_to: payee.address, prices },
    },
  };
  const save = () => writeConfig(config, folder);
  const deployed = await runJson(["deploy", "--config", save()]);
  network.channels.application = deployed.networks[0].application;
  const contract = network.channels.application ?? deployed.contracts.channel;
  return { file: save(), folder, config, save, contract, payee, operator, deployed };
}

export async function startSeller(t, world, options) {
  const seller = await prepareSeller(world, options);
  const before = await world.balanceOf(seller.payee.address);
  Object.assign(seller, {
    // It listens where it did before.
    async start() {
      const { ready, process } = await serve(seller);
      t.after(() => process.stop("SIGKILL"));
      seller.config.node.listen = [ready.p2p[0].split("/p2p/")[0]];
      seller.save();
      Object.assign(seller, { ready, process, peer: ready.p2p[0] });
    },
    async ask(path) {
      const token = readFileSync(join(seller.folder, "admin.token"), "utf8").trim();
      const headers = { authorization: `Bearer ${token}` };
      return (await fetch(seller.ready.admin + path, { headers })).json();
    },
    untilHas: (path, wanted) =>
      until(`${path} has ${JSON.stringify(wanted)}`, async () => {
        const found = await seller.ask(path);
        return Object.entries(wanted).every(([name, value]) => found[name] === value) && found;
      }),
    earned: async () => (await world.balanceOf(seller.payee.address)) - before,
    stateOf: (id) => world.stateOf(id, seller.contract),
  });
  await seller.start();
  return seller;
}

// `cliBuyer`, with a configuration that names only the network. An `account` is used again.
export async function newBuyer(world, account, network = world.network) {
  account ??= await world.account(FUNDS);
  const file = writeConfig({ networks: { [world.name]: network } });
  const [plain, before] = [
    await cliBuyer(world.chain, account),
    await world.balanceOf(account.address),
  ];
  const channel = (...args) => plain.channel(...args, "--config", file);
  return {
    ...plain,
    file,
    channel,
    refusal: (...args) => plain.refusal([...args, "--config", file]),
    open: async (peer) => (await channel("open", peer, "--deposit", `1 ${world.symbol}`)).id,
    buy: (id) =>
      channel("fetch", id, "/provider/weather/forecast", "--max", `0.01 ${world.symbol}`),
    outlay: async () => before - (await world.balanceOf(account.address)),
  };
}
