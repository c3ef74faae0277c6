// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// Reads in one `eth_call` all that a gateway needs to know of a payer. It is never deployed: the
/// call runs this creation code, and the "code" that it returns is the answer.
contract Inspector {
    /// Arbitrum's own block number is here. Its `block.number` is Ethereum's.
    address private constant ARB_SYS = address(100);

    /// Returns the block's number and time, whether `payer` has code, the output of `query` at
    /// `source`, and whether `trial` at `target` then succeeds within `trialGas`. A payer with code
    /// gets no trial, since that code could tell this call from a transaction.
    constructor(
        address payer,
        address source,
        bytes memory query,
        address target,
        bytes memory trial,
        uint256 trialGas
    ) {
        (bool isRead, bytes memory output) = source.staticcall(query);
        require(isRead);
        bool hasCode = payer.code.length > 0;
        bool passes = false;
        if (!hasCode && target.code.length > 0) (passes,) = target.call{gas: trialGas}(trial);
        bytes memory answer = abi.encode(blockNumber(), block.timestamp, hasCode, output, passes);
        assembly ("memory-safe") {
            return(add(answer, 32), mload(answer))
        }
    }

    function blockNumber() private view returns (uint256) {
        if (ARB_SYS.code.length == 0) return block.number;
        (bool isRead, bytes memory output) =
            ARB_SYS.staticcall{gas: 20_000}(abi.encodeWithSignature("arbBlockNumber()"));
        return isRead && output.length == 32 ? abi.decode(output, (uint256)) : block.number;
    }
}
