// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {vm} from "../../Vm.sol";

/// @notice What a whole transaction costs. The test must be isolated, which makes each call a
/// transaction with cold storage that pays the 21,000 and for its calldata.
library TransactionGas {
    function send(address target, bytes memory data) internal returns (uint256) {
        (bool isAccepted,) = target.call(data);
        uint256 used = vm.lastCallGas().gasTotalUsed;
        vm.assertTrue(isAccepted);
        return Math.max(used, 21_000 + 10 * tokens(data));
    }

    /// @notice Calldata in EIP-7623's unit, which costs 4 gas, or 10 towards the floor.
    function tokens(bytes memory data) internal pure returns (uint256 count) {
        for (uint256 i; i < data.length; ++i) {
            count += data[i] == 0 ? 1 : 4;
        }
    }
}
