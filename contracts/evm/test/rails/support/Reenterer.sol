// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice A party that makes one call whenever a token calls it, and keeps the refusal.
contract Reenterer {
    address private target;
    bytes private data;
    bytes public refusal;

    function arm(address chosen, bytes calldata call) external {
        (target, data, refusal) = (chosen, call, "");
    }

    fallback() external {
        (bool isAccepted, bytes memory reason) = target.call(data);
        if (!isAccepted) refusal = reason;
    }
}
