// A stand-in for USDT, at the address that it has on TRON.

import { readFileSync } from "node:fs";
import solc from "solc";
import { getAddress } from "viem";
import { newAccount } from "./chain.mjs";
import { fromTronHex, toTronHex } from "./tron-encoding.mjs";
import { until } from "./until.mjs";

export const USDT = getAddress(fromTronHex(toTronHex("TR7NHqjeKQxGTCi8q8ZY4pL8otSzgjLj6t")));

const content = readFileSync(new URL("TronUsdtStandIn.sol", import.meta.url), "utf8");
const settings = { outputSelection: { "*": { "*": ["abi", "evm.deployedBytecode.object"] } } };
const input = { language: "Solidity", sources: { standIn: { content } }, settings };
const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input)));
if (!contracts) throw new Error(errors.map((error) => error.formattedMessage).join(""));
const { abi, evm } = contracts.standIn.TronUsdt;
export const usdtAbi = abi;

// Gives a function that mints and waits for the block, so needs automatic mining.
export async function placeUsdt({ client, giveGas, rpc }) {
  await client.setCode({ address: USDT, bytecode: `0x${evm.deployedBytecode.object}` });
  return async (address, units) => {
    // A minter of its own each time, since concurrent sends from one would share a nonce.
    const account = newAccount();
    await giveGas(account.address);
    const call = { address: USDT, abi, functionName: "mint", args: [address, BigInt(units)] };
    const hash = await client.writeContract({ ...call, account, gas: 200_000n });
    await until("USDT is minted", () => rpc("eth_getTransactionReceipt", hash));
  };
}
