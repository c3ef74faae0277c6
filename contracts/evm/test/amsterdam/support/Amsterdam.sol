// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Proxy} from "@openzeppelin/contracts/proxy/Proxy.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {CircleUsdc} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";

address constant CIRCLE_CODE = address(0xC12C1E);

/// @notice What Amsterdam (EIP-8037 and EIP-8038) charges on top of the prices that forge has.
///
/// @dev State gas comes out of a call's own gas unless the transaction has more than 2^24, so
/// burning gas stands in for it. It does not show that a call which reverts gets state gas back.
library Amsterdam {
    uint256 internal constant COLD_SLOT = 3000 - 2100;
    uint256 internal constant SLOT_WRITE = 10_000 - 2900;
    uint256 internal constant NEW_SLOT = 64 * 1530 + 10_000 - 20_000;
    uint256 internal constant NEW_ACCOUNT = 120 * 1530;

    /// @notice Places Circle's USDC behind its proxy, at these prices.
    function placeUsdc(address target) internal {
        CircleUsdc.place(target);
        vm.etch(CIRCLE_CODE, target.code);
        vm.etch(target, type(RepricedUsdc).runtimeCode);
        CircleUsdc.putBehindProxy(target);
    }
}

function burn(uint256 gas) view {
    uint256 start = gasleft();
    while (start - gasleft() < gas) {}
}

/// @notice Runs Circle's code, after burning the surcharge for each slot that the call writes.
contract RepricedUsdc is Proxy {
    function permit(address owner, address spender, uint256, uint256, uint8, bytes32, bytes32)
        external
    {
        _chargeWrite(IERC20Permit(address(this)).nonces(owner));
        _chargeWrite(IERC20(address(this)).allowance(owner, spender));
        _fallback();
    }

    function transfer(address to, uint256) external {
        _chargeTransfer(msg.sender, to);
        _fallback();
    }

    function transferFrom(address from, address to, uint256) external {
        _chargeWrite(IERC20(address(this)).allowance(from, msg.sender));
        _chargeTransfer(from, to);
        _fallback();
    }

    receive() external payable {
        _fallback();
    }

    function _implementation() internal pure override returns (address) {
        return CIRCLE_CODE;
    }

    function _chargeTransfer(address from, address to) private view {
        _chargeWrite(IERC20(address(this)).balanceOf(from));
        _chargeWrite(IERC20(address(this)).balanceOf(to));
    }

    function _chargeWrite(uint256 present) private view {
        burn(Amsterdam.COLD_SLOT + (present == 0 ? Amsterdam.NEW_SLOT : Amsterdam.SLOT_WRITE));
    }
}

/// @notice Costs as much to send ether to as an address that has never been used.
contract UnusedAddress {
    receive() external payable {
        if (address(this).balance == msg.value) burn(Amsterdam.NEW_ACCOUNT);
    }
}
