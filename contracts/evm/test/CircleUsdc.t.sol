// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {CircleUsdc} from "./CircleUsdc.sol";
import {UsdcBehaviour} from "./UsdcBehaviour.sol";
import {vm} from "./Vm.sol";

/// @notice Calls Circle's code through DevToken's ABI, to show that the shared tests describe USDC.
contract CircleUsdcTest is UsdcBehaviour {
    function _placeToken() internal override {
        CircleUsdc.place(address(TOKEN));
    }

    function _expectRefusal(bytes memory, string memory circleReason) internal override {
        vm.expectRevert(bytes(circleReason));
    }
}
