// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IFiatToken} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";

address constant ETHER = address(0);
address constant USDC = address(0x05DC);

/// @notice Treats ether and tokens alike.
library Assets {
    /// @dev Gives `owner` the amount, and lets `spender` take any of it.
    function fund(address token, address owner, address spender, uint256 amount) internal {
        if (token == ETHER) return vm.deal(owner, owner.balance + amount);
        IFiatToken(token).mint(owner, amount);
        vm.prank(owner);
        IFiatToken(token).approve(spender, type(uint256).max);
    }

    function balanceOf(address token, address account) internal view returns (uint256) {
        return token == ETHER ? account.balance : IFiatToken(token).balanceOf(account);
    }

    /// @dev The ether that goes with a deposit.
    function valueFor(address token, uint256 amount) internal pure returns (uint256) {
        return token == ETHER ? amount : 0;
    }
}
