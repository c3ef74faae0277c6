// The paths of java-tron's HTTP API, each a function from a request's JSON to the answer's.

import { toFunctionSelector, toHex } from "viem";
import { bare, bytesOf, fromTronHex, hexOf, toTronHex } from "./tron-encoding.mjs";
import {
  BYTE_FEE_SUN,
  ENERGY_FEE_SUN,
  FAILURES,
  logOf,
  MAX_FEE_LIMIT_SUN,
  REVERTED,
  resultOf,
} from "./tron-ledger.mjs";

const PARAMETERS = {
  getTransactionFee: BYTE_FEE_SUN,
  getEnergyFee: ENERGY_FEE_SUN,
  getAllowTvmCompatibleEvm: 0,
  getMaxFeeLimit: MAX_FEE_LIMIT_SUN,
  getAllowTvmShangHai: 1,
  getAllowTvmCancun: 1,
};

// Protobuf prints no member that has its default value, though it does print such a list item.
function printed(value) {
  if (Array.isArray(value)) return value.map(printed);
  if (typeof value !== "object") return value;
  const isSet = ([, member]) => Boolean(member) && member.length !== 0;
  const members = Object.entries(value).filter(isSet);
  return Object.fromEntries(members.map(([key, member]) => [key, printed(member)]));
}

function heightOf(num = 0) {
  if (!Number.isSafeInteger(num)) throw new Error(`Couldn't parse integer: ${JSON.stringify(num)}`);
  return num;
}

export function apiOf(ledger, broadcast) {
  async function getblock({ id_or_num: wanted = "", detail }) {
    if (typeof wanted !== "string") throw new Error("Expected string.");
    if (wanted === "") return ledger.block(undefined, detail);
    if (/^\d{1,15}$/.test(wanted)) return ledger.block(Number(wanted), detail);
    if (!/^[0-9a-f]{64}$/i.test(wanted)) throw new Error("id must be legal block hash.");
    const block = await ledger.block(BigInt(`0x${wanted.slice(0, 16)}`), detail);
    return block.blockID === bare(wanted) ? block : {};
  }

  async function callConstant(request) {
    const { owner_address, contract_address, function_selector, parameter = "" } = request;
    if (!owner_address) throw new Error("owner_address isn't set.");
    const data = function_selector
      ? toFunctionSelector(function_selector) + parameter
      : request.data;
    if (!contract_address && !data)
      throw new Error("At least one of contract_address and data must be set.");
    const to = contract_address ? fromTronHex(contract_address) : undefined;
    if (to && !(await ledger.code(to)))
      return {
        result: { code: "CONTRACT_VALIDATE_ERROR", message: hexOf("Smart contract is not exist.") },
      };
    const call = {
      from: fromTronHex(owner_address),
      to,
      data: toHex(bytesOf(data ?? "")),
      value: toHex(request.call_value ?? 0),
    };
    const trace = await ledger.simulate(call, "latest");
    const result = resultOf(trace);
    if (result !== "SUCCESS" && result !== "REVERT") throw new Error(FAILURES[result]);
    const logsOf = ({ logs = [], calls = [] }) => [...logs.map(logOf), ...calls.flatMap(logsOf)];
    return {
      // A revert too has `result: true`.
      result: { result: true, message: trace.error && hexOf(REVERTED) },
      energy_used: Number(trace.gasUsed),
      constant_result: [bare(trace.output ?? "")],
      logs: logsOf(trace),
      transaction: { ret: [{ ret: trace.error && "FAILED" }] },
    };
  }

  const protobufPaths = {
    getblock,
    getnowblock: () => ledger.block(undefined, true),
    getblockbynum: ({ num }) => (heightOf(num) < 0 ? {} : ledger.block(heightOf(num), true)),
    triggerconstantcontract: (request) =>
      callConstant(request).catch(({ message }) => ({
        result: {
          code: "OTHER_ERROR",
          message: hexOf(`class java.lang.RuntimeException : ${message}`),
        },
      })),
    async getcontractinfo({ value }) {
      const runtimecode = await ledger.code(fromTronHex(value));
      if (!runtimecode) return {};
      const smart_contract = {
        contract_address: toTronHex(value),
        consume_user_resource_percent: 100,
      };
      return { runtimecode, smart_contract, contract_state: {} };
    },
    getaccount: async ({ address }) => (await ledger.account(fromTronHex(address))) ?? {},
    getchainparameters: () => ({
      chainParameter: Object.entries(PARAMETERS).map(([key, value]) => ({ key, value })),
    }),
    gettransactioninfobyid: ({ value }) =>
      bytesOf(value).length === 32 ? ledger.info(bare(value)) : {},
    gettransactioninfobyblocknum: ({ num }) => (heightOf(num) > 0 ? ledger.infos(num) : {}),
  };

  // This answer alone is not a protobuf message: it has every member, and its message is text.
  const paths = new Map([["/wallet/broadcasthex", ({ transaction }) => broadcast(transaction)]]);
  for (const [name, answer] of Object.entries(protobufPaths))
    paths.set(`/wallet/${name}`, async (request) => printed(await answer(request)));
  return paths;
}
