// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice Making a deposit, and taking it back after the delay.
contract BondDepositsTest is BondFixture {
    function testFuzz_a_tenth_of_a_deposit_rounded_up_is_stake(uint96 extra) public {
        uint128 amount = uint128(extra) + 1;
        _deposit(payer, amount);
        vm.assertEq(_account().stake, STAKE + (amount + 9) / 10);
        vm.assertEq(_account().bond + _account().stake, DEPOSIT + amount);
        vm.assertEq(_balance(address(bond)), 2 * DEPOSIT + amount);
    }

    function test_refuses_an_empty_deposit() public {
        _expectError(Bond.NothingThere.selector);
        _as(payer).deposit(token, 0);
    }

    function test_withdraws_bond_and_stake_once_the_delay_is_over() public {
        vm.expectEmit(address(bond));
        emit Bond.WithdrawalRequested(payer, token, NOW + DELAY);
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY - 1);
        _expectError(Bond.TooEarly.selector, NOW + DELAY);
        _as(payer).withdraw(token, stranger);
        vm.warp(NOW + DELAY);
        vm.expectEmit(address(bond));
        emit Bond.Withdrawn(payer, token, DEPOSIT);
        _as(payer).withdraw(token, stranger);
        vm.assertEq(_balance(stranger), DEPOSIT);
        vm.assertEq(_account().bond + _account().stake, 0);
        _expectError(Bond.NotWithdrawing.selector);
        _as(payer).withdraw(token, stranger);
    }

    function test_intents_settle_during_the_delay_and_lower_the_withdrawal() public {
        _as(payer).requestWithdrawal(token);
        vm.warp(DEADLINE + WINDOW);
        _settle(_bill(0));
        vm.warp(NOW + DELAY);
        _as(payer).withdraw(token, payer);
        vm.assertEq(_balance(payer), DEPOSIT - PRICE);
        vm.assertEq(_account().paid, PRICE);
    }

    function test_a_cancelled_withdrawal_must_wait_afresh() public {
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        vm.expectEmit(address(bond));
        emit Bond.WithdrawalCancelled(payer, token);
        _as(payer).cancelWithdrawal(token);
        _expectError(Bond.NotWithdrawing.selector);
        _as(payer).withdraw(token, payer);
        _as(payer).requestWithdrawal(token);
        _expectError(Bond.TooEarly.selector, NOW + 2 * DELAY);
        _as(payer).withdraw(token, payer);
    }

    function test_refuses_a_deposit_or_a_second_request_while_withdrawing() public {
        _as(payer).requestWithdrawal(token);
        _expectError(Bond.IsWithdrawing.selector);
        _as(payer).deposit(token, 1);
        _expectError(Bond.IsWithdrawing.selector);
        _as(payer).requestWithdrawal(token);
    }

    function test_a_stranger_cannot_request_cancel_or_take_a_withdrawal() public {
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        _expectError(Bond.NothingThere.selector);
        _as(stranger).requestWithdrawal(token);
        _expectError(Bond.NotWithdrawing.selector);
        _as(stranger).cancelWithdrawal(token);
        _expectError(Bond.NotWithdrawing.selector);
        _as(stranger).withdraw(token, stranger);
    }

    function test_a_paid_intent_stays_used_after_a_withdrawal_and_a_new_deposit() public {
        Bill memory bill = _bill(0);
        bill.deadline = NOW + 30 days;
        _settle(bill);
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        _as(payer).withdraw(token, payer);
        _deposit(payer, DEPOSIT);
        _assertRefused(bill.batch(), Bond.AlreadyUsed.selector);
    }
}
