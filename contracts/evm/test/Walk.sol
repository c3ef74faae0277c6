// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice One fixed run of a fuzzer's handler. Forge's own runs differ between machines, whatever
/// the seed, so only a walk can be required to reach the states that are hard to reach.
library Walk {
    /// @dev As `depth` in foundry.toml.
    uint256 private constant DEPTH = 250;

    /// @dev Calls `check` after every tenth step.
    function take(address handler, bytes4[] memory steps, function() internal check) internal {
        for (uint256 i; i < DEPTH; ++i) {
            uint256 seed = uint256(keccak256(abi.encode(i)));
            (bool isDone, bytes memory reason) =
                handler.call(abi.encodeWithSelector(steps[seed % steps.length], seed >> 8));
            require(isDone, string(reason));
            if (i % 10 == 9) check();
        }
    }
}
