// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

/// @notice Offsets and limits that cannot overflow.
library Paging {
    /// @notice How many of `total` items a page has.
    function size(uint256 total, uint256 offset, uint256 limit) internal pure returns (uint256) {
        return Math.min(Math.saturatingSub(total, offset), limit);
    }
}
