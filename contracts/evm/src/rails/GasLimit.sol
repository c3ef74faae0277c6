// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice Tells a call that was short of gas from one that was refused.
///
/// @dev A node estimates the least gas that does not revert. If a batch left out whatever ran out
/// of gas, that estimate would pay only a part of it. The price is that a token which burns all its
/// gas reverts the batch, so a submitter should batch only tokens that it knows.
library GasLimit {
    error OutOfGas();

    /// @notice Reverts if the call that just failed, begun with `gasBefore`, may have run out.
    function revertIfReached(uint256 gasBefore) internal view {
        // Each frame keeps back a 64th, and a token behind a proxy is three frames down.
        if (gasleft() < gasBefore / 8) revert OutOfGas();
    }
}
