// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {CircleUsdc, IFiatToken} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";
import {USDC} from "../../channel/support/Assets.sol";

/// @notice The parties, the clock and the token that every rail's tests begin with.
abstract contract RailFixture {
    uint256 internal constant PAYER_KEY = 0xA11CE;
    uint256 internal constant OTHER_KEY = 0xCA401;
    uint64 internal constant NOW = 1_800_000_000;

    address internal payer = vm.addr(PAYER_KEY);
    address internal otherPayer = vm.addr(OTHER_KEY);
    address internal payee = vm.addr(0xB0B);
    address internal otherPayee = vm.addr(0xDA7E);
    address internal stranger = vm.addr(0xE7E);
    address internal token;

    function setUp() public virtual {
        vm.warp(NOW);
        token = _placeToken();
    }

    function _placeToken() internal virtual returns (address) {
        CircleUsdc.place(USDC);
        return USDC;
    }

    function _balance(address account) internal view returns (uint256) {
        return IFiatToken(token).balanceOf(account);
    }

    function _expectError(bytes4 selector) internal {
        vm.expectRevert(abi.encodeWithSelector(selector));
    }

    function _expectError(bytes4 selector, bytes32 id) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, id));
    }

    function _expectError(bytes4 selector, uint256 value) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, value));
    }

    function _expectReason(string memory reason) internal {
        vm.expectRevert(abi.encodeWithSignature("Error(string)", reason));
    }
}
