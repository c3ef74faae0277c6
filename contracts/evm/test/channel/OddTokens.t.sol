// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {OddToken} from "./support/OddToken.sol";
import {GasBurningRecipient} from "./support/Recipients.sol";

/// @notice Tokens that depart from ERC-20 either work or are refused, and never drain a channel.
contract OddTokensTest is ChannelFixture {
    constructor() ChannelFixture(address(new OddToken())) {}

    function test_refuses_a_token_that_takes_a_fee() public {
        OddToken(token).setQuirk(OddToken.Quirk.TakesFee);
        _assertDepositsRefused(
            abi.encodeWithSelector(PaymentChannel.InvalidDeposit.selector, DEPOSIT, DEPOSIT - 1)
        );
    }

    function test_refuses_a_token_that_moves_nothing() public {
        OddToken(token).setQuirk(OddToken.Quirk.MovesNothing);
        _assertDepositsRefused(
            abi.encodeWithSelector(PaymentChannel.InvalidDeposit.selector, DEPOSIT, 0)
        );
    }

    function test_refuses_a_deposit_that_returns_false() public {
        OddToken(token).setQuirk(OddToken.Quirk.MovesAndReturnsFalse);
        _assertDepositsRefused(
            abi.encodeWithSelector(SafeERC20.SafeERC20FailedOperation.selector, token)
        );
    }

    function test_refuses_a_token_without_code() public {
        PaymentChannel.Config memory config = _config(1);
        config.token = ELSEWHERE;
        vm.prank(sender);
        (bool isOpen,) =
            address(channels).call(abi.encodeCall(channels.openChannel, (config, DEPOSIT)));
        vm.assertFalse(isOpen);
    }

    function test_a_token_that_moves_funds_and_returns_false_drains_nothing() public {
        _open(_config(1));
        OddToken(token).setQuirk(OddToken.Quirk.MovesAndReturnsFalse);
        _as(receiver).collect(id, _claim(1));
        _as(receiver).closeCooperatively(id, _claim(OWED));
        channels.withdraw(id);
        _expectError(SafeERC20.SafeERC20FailedOperation.selector, token);
        _as(receiver).withdrawTo(id, ELSEWHERE);
        _assertBalances(0, 0, 2 * DEPOSIT);

        OddToken(token).setQuirk(OddToken.Quirk.None);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, DEPOSIT);
    }

    function test_a_token_that_returns_nothing_works() public {
        OddToken(token).setQuirk(OddToken.Quirk.ReturnsNothing);
        id = _open(_config(1));
        _fund(5);
        _topUp(5);
        _as(receiver).collect(id, _claim(1));
        _closeAndWait();
        _as(sender).withdrawTo(id, sender);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND + 5, DEPOSIT);
    }

    function test_a_gift_to_the_contract_changes_no_share() public {
        OddToken(token).mint(address(channels), 5);
        id = _open(_config(1));
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _assertBalances(OWED, REFUND, DEPOSIT + 5);
    }

    /// @dev To the contract, a hook that burns its gas looks like a caller who gave too little.
    function test_a_token_hook_that_burns_gas_leaves_each_side_its_own_way_out() public {
        OddToken(token).setQuirk(OddToken.Quirk.CallsHolder);
        vm.etch(receiver, type(GasBurningRecipient).runtimeCode);
        _closeAndWait();
        _expectError(PaymentChannel.OutOfGas.selector);
        channels.withdraw{gas: 1_000_000}(id);

        _as(sender).withdrawTo(id, sender);
        _as(receiver).withdrawTo(id, ELSEWHERE);
        vm.assertEq(_balance(ELSEWHERE), OWED);
        _assertBalances(0, REFUND, 0);
    }

    function _assertDepositsRefused(bytes memory reason) private {
        _fund(DEPOSIT);
        vm.expectRevert(reason);
        _openWith(_config(1), DEPOSIT);
        vm.expectRevert(reason);
        _topUp(DEPOSIT);
    }
}
