// Lotus's JSON-RPC errors. One that has no code of its own has code 1.

export class LotusError extends Error {
  constructor(message, code = 1, data = undefined) {
    super(message);
    Object.assign(this, { code, data });
  }
}

export const nullRound = (epoch) =>
  new LotusError(`requested epoch was a null round (${epoch})`, 12, epoch);

// Its message says "revert" only for a revert, and never "execution reverted".
export function executionFailed({ outOfGas, data = "0x", older }) {
  const how = outOfGas
    ? "exit=[SysErrOutOfGas(7)], vm error=[out of gas]"
    : `exit=[33], revert reason=[${data === "0x" ? "none" : data}], vm error=[contract reverted (33)]`;
  return new LotusError(`message execution failed (${how})`, older ? 11 : 3, data);
}

export const rangeExceeded = ({ maximum, given, older }) =>
  older
    ? new LotusError(
        `invalid epoch range: range between to and from blocks is too large (maximum: ${maximum})`,
      )
    : new LotusError(`block range exceeds maximum of ${maximum} (got ${given})`, -32005);
