// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {DevToken} from "../src/dev/DevToken.sol";
import {UsdcBehaviour} from "./UsdcBehaviour.sol";
import {vm} from "./Vm.sol";

/// @notice Tests DevToken as the development chain places it: runtime code over empty storage.
contract DevTokenTest is UsdcBehaviour {
    function test_lets_anyone_mint(address caller, uint128 value) public {
        uint256 supply = TOKEN.totalSupply();
        vm.prank(caller);
        vm.assertTrue(TOKEN.mint(SELLER, value));
        vm.assertEq(TOKEN.balanceOf(SELLER), value);
        vm.assertEq(TOKEN.totalSupply(), supply + value);
    }

    /// @dev `runtimeCode` does not compile for a contract with immutables.
    function _placeToken() internal override {
        vm.etch(address(TOKEN), type(DevToken).runtimeCode);
    }

    function _expectRefusal(bytes memory devError, string memory) internal override {
        vm.expectRevert(devError);
    }
}
