// A script that buys one call with the official client. Its arguments are a URL and a key's file.

import { readFileSync } from "node:fs";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { privateKeyToAccount } from "viem/accounts";

const [url, keyFile] = process.argv.slice(2);
const account = privateKeyToAccount(readFileSync(keyFile, "utf8"));
const client = new x402Client().register("eip155:*", new ExactEvmScheme(account));
process.stdout.write(await (await wrapFetchWithPayment(fetch, client)(url)).text());
