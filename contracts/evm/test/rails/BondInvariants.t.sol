// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {Walk} from "../Walk.sol";
import {Assets, USDC} from "../channel/support/Assets.sol";
import {BondModel} from "./support/BondModel.sol";

/// @notice What holds after any sequence of calls by honest agents, cheats and gateways.
contract BondInvariantsTest {
    BondModel private model;
    Bond private bond;

    function setUp() public {
        vm.warp(1_800_000_000);
        model = new BondModel();
        bond = model.BOND();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(model);
    }

    function invariant_funds_are_conserved() public view {
        uint256 held = _balance(address(bond));
        uint256 paidOut = _balance(model.sellers(0)) + _balance(model.sellers(1));
        vm.assertEq(_balance(model.WALLET()), model.withdrawn(), "what was withdrawn");
        vm.assertEq(held + paidOut + model.withdrawn(), model.deposited(), "what was deposited");
        uint256 booked;
        for (uint256 key = model.lastKey(); key > 0; --key) {
            Bond.Account memory account = _account(key);
            booked += account.bond + account.stake;
        }
        vm.assertEq(held + model.repaid(), booked, "what the accounts hold");
    }

    /// @dev The model pays or files an intent once, however often it is submitted.
    function invariant_no_intent_is_paid_twice() public view {
        for (uint256 i; i < 2; ++i) {
            address seller = model.sellers(i);
            vm.assertEq(_balance(seller), model.earned(seller), "a seller's balance");
        }
        for (uint256 key = model.lastKey(); key > 0; --key) {
            vm.assertEq(abi.encode(_account(key)), abi.encode(model.accountOf(key)));
        }
    }

    function invariant_an_agent_whose_live_intents_fit_its_bond_is_never_slashed() public view {
        for (uint256 key = model.HONEST(); key > 0; --key) {
            vm.assertEq(_account(key).repayableAt, 0, "an honest agent was slashed");
            vm.assertEq(_account(key).claims, 0, "claims on an honest agent");
        }
    }

    function test_a_walk_reaches_every_hard_state() public {
        bytes4[] memory steps = new bytes4[](6);
        steps[0] = model.deposit.selector;
        steps[1] = model.wait.selector;
        steps[2] = model.leave.selector;
        steps[3] = model.settle.selector;
        steps[4] = model.slash.selector;
        steps[5] = model.repay.selector;
        Walk.take(address(model), steps, _checkAll);
        BondModel.Reach memory reach = model.reach();
        vm.assertGe(reach.payments, 1, "nothing was paid");
        vm.assertGe(reach.replays, 1, "nothing was replayed");
        vm.assertGe(reach.framings, 1, "no honest agent was accused");
        vm.assertGe(reach.slashes, 1, "no cheat was slashed");
        vm.assertGe(reach.repayments, 1, "no claim was repaid");
        vm.assertGe(reach.withdrawals, 1, "nobody withdrew");
    }

    function _checkAll() private view {
        invariant_funds_are_conserved();
        invariant_no_intent_is_paid_twice();
        invariant_an_agent_whose_live_intents_fit_its_bond_is_never_slashed();
    }

    function _account(uint256 key) private view returns (Bond.Account memory account) {
        (account,) = bond.standing(vm.addr(key), USDC);
    }

    function _balance(address party) private view returns (uint256) {
        return Assets.balanceOf(USDC, party);
    }
}
