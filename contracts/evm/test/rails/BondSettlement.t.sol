// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice Which intents a batch pays, and that it pays each once.
contract BondSettlementTest is BondFixture {
    function test_one_bond_pays_several_sellers_whoever_submits() public {
        vm.expectEmit(address(bond));
        emit Bond.Paid(_bill(0).id(), payer, payee, token, PRICE);
        _as(stranger).settle(_bill(0).and(_bill(1, otherPayee, 7)), true);
        vm.assertEq(_balance(payee), PRICE);
        vm.assertEq(_balance(otherPayee), 7);
        vm.assertEq(abi.encode(_account()), abi.encode(BOND - PRICE - 7, PRICE + 7, STAKE, 0, 0, 0));
    }

    function test_pays_all_of_the_bond_and_none_of_the_stake() public {
        _assertRefused(_bill(0, payee, BOND + 1).batch(), Bond.BondTooLow.selector);
        _settle(_bill(1, payee, BOND));
        _assertRefused(_bill(2, payee, 1).batch(), Bond.BondTooLow.selector);
    }

    function test_refuses_an_intent_of_zero_as_a_payment_and_as_a_claim() public {
        Bill memory empty = _bill(0, payee, 0);
        _assertRefused(empty.batch(), Bond.ZeroAmount.selector);
        _expectError(Bond.ZeroAmount.selector, empty.id());
        _slash(empty.and(_bill(1, payee, BOND + 1)));
        bond.settle(empty.and(_bill(1)), false);
        vm.assertFalse(empty.isUsed());
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_a_service_cannot_be_settled_outside_a_batch() public {
        Bond.Service memory service = _bill(0).service();
        _expectError(Bond.OnlySelf.selector);
        bond.settleService(service, true);
    }

    function test_a_lenient_batch_that_is_short_of_gas_reverts() public {
        Bond.Service[] memory services = _bill(0).and(_bill(1, otherPayee, PRICE));
        for (uint256 gas = 30_000;; gas += 2000) {
            try bond.settle{gas: gas}(services, false) {
                break;
            } catch {}
        }
        vm.assertEq(_account().paid, 2 * PRICE, "what the least gas paid");
    }

    function test_an_intent_that_the_bond_could_not_cover_settles_after_a_deposit() public {
        bond.settle(_bill(0, payee, BOND).and(_bill(1)), false);
        _deposit(payer, DEPOSIT);
        _settle(_bill(1));
        vm.assertEq(_balance(payee), BOND + PRICE);
    }

    function test_an_intent_settles_until_a_day_after_its_deadline() public {
        vm.warp(DEADLINE + WINDOW);
        _settle(_bill(0));
        vm.warp(DEADLINE + WINDOW + 1);
        _assertRefused(_bill(1).batch(), Bond.Expired.selector);
    }

    function test_pays_an_intent_once_within_a_batch_and_across_batches() public {
        _expectError(Bond.AlreadyUsed.selector, _bill(0).id());
        bond.settle(_bill(0).and(_bill(0)), true);
        bond.settle(_bill(0).and(_bill(0)), false);
        vm.assertEq(_balance(payee), PRICE);
        _assertRefused(_bill(0).batch(), Bond.AlreadyUsed.selector);
    }

    function test_each_position_in_a_word_and_the_next_word_is_its_own() public {
        for (uint128 position; position < 258; ++position) {
            _settle(_bill(position));
        }
        vm.assertEq(_balance(payee), 258 * PRICE);
    }

    function test_an_agent_cannot_spoil_an_intent_with_another_of_the_same_nonce() public {
        _settle(_bill(0, payee, 1));
        _settle(_bill(0, payer, PRICE));
        Bill memory other = _bill(0);
        other.name = "news";
        _settle(other);
        other = _bill(0);
        other.key = OTHER_KEY;
        _settle(other);
        Bill memory held = _bill(0);
        token = address(new OddToken());
        _deposit(payer, DEPOSIT);
        _settle(_bill(0));

        token = held.token;
        uint256 before = _balance(payee);
        _settle(held);
        vm.assertEq(_balance(payee) - before, PRICE);
    }

    function test_an_intent_that_takes_the_place_of_another_pays_the_same_under_its_id() public {
        Bill memory twin = _bill(0);
        (twin.nonce, twin.deadline) = (twin.nonce + 1, DEADLINE + 1);
        vm.expectEmit(address(bond));
        emit Bond.Paid(_bill(0).id(), payer, payee, token, PRICE);
        _settle(twin);
        vm.assertEq(_balance(payee), PRICE);
        _assertRefused(_bill(0).batch(), Bond.AlreadyUsed.selector);
    }
}
