// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice What an agent can and cannot get by naming itself as a payee.
contract BondSelfDealingTest is BondFixture {
    /// @dev `shift` spreads the padding over every order of magnitude.
    function testFuzz_no_padding_lets_an_agent_keep_a_debt_of_up_to_half_its_stake(
        uint128 owed,
        uint128 padding,
        uint8 shift
    ) public {
        _assertKeepsNoDebt(owed % (STAKE / 2) + 1, padding >> (shift % 128));
    }

    function testFuzz_padding_near_the_pool_gains_an_agent_nothing(uint128 owed, uint128 padding)
        public
    {
        _assertKeepsNoDebt(STAKE / 2 - owed % (STAKE / 2), padding % (2 * STAKE));
    }

    function testFuzz_the_best_padding_leaves_the_seller_whole(uint128 owed) public {
        owed = owed % (STAKE / 2) + 1;
        _cheat(owed, STAKE - owed);
        vm.assertEq(_balance(payer), DEPOSIT - owed);
        vm.assertEq(_balance(payee), owed);
    }

    function testFuzz_claims_that_fit_the_pool_are_repaid_in_full_and_only_the_rest_is_burned(
        uint128 drained,
        uint128 excess,
        uint128 owed
    ) public {
        drained = drained % BOND + 1;
        uint128 claims = BOND - drained + 2 + excess % (STAKE - 1);
        owed = owed % (claims - 1) + 1;
        _settle(_bill(0, payer, drained));
        _slash(_bill(1, payee, owed).and(_bill(2, payer, claims - owed)));
        vm.warp(NOW + DELAY);
        bond.repay(payer, token, payer);
        bond.repay(payer, token, payee);
        vm.assertEq(_balance(payee), owed);
        vm.assertEq(_balance(payer), drained + claims - owed);
        vm.assertEq(_balance(address(bond)) - DEPOSIT, DEPOSIT - drained - claims, "burned");
    }

    /// @dev The other agent does not report: it settles its bond to itself and withdraws its stake.
    function testFuzz_reporting_itself_gives_an_agent_no_more_and_no_sooner(
        uint128 early,
        uint128 late,
        uint120 excess,
        uint8 shift,
        uint64 wait
    ) public {
        Bill memory own = _bill(0, otherPayer, BOND);
        own.key = OTHER_KEY;
        _settle(own);
        _as(otherPayer).requestWithdrawal(token);

        early %= BOND + 1;
        late %= BOND - early + 1;
        if (early > 0) _settle(_bill(0, payer, early));
        _slash(_bill(1, payer, BOND - early + 1 + (excess >> (shift % 120))).batch());
        if (late > 0) _settle(_bill(2, payer, late));

        uint64[3] memory waits = [wait % DELAY, DELAY - 1, DELAY];
        for (uint256 i; i < waits.length; ++i) {
            vm.warp(NOW + waits[i]);
            try bond.repay(payer, token, payer) {} catch {}
            try _as(otherPayer).withdraw(token, otherPayer) {} catch {}
            vm.assertGe(_balance(otherPayer), _balance(payer), "what not reporting gives");
        }
        vm.assertEq(bond.claimOf(payer, token, payer), 0, "the claim was repaid");
        vm.assertEq(_balance(otherPayer), DEPOSIT);
    }

    function test_an_agent_can_settle_its_whole_bond_to_itself_at_once() public {
        Bond.Service[] memory held = _bill(1).batch();
        _settle(_bill(0, payer, BOND));
        vm.assertEq(_balance(payer), BOND);
        vm.assertEq(_account().repayableAt, 0, "it is not slashed");
        _assertRefused(held, Bond.BondTooLow.selector);
    }

    function test_cheating_pays_once_sellers_are_owed_more_than_half_the_stake() public {
        _cheat(STAKE, STAKE);
        vm.assertEq(_balance(payer), DEPOSIT - STAKE + STAKE / 4);
        vm.assertEq(_balance(payee), STAKE / 4);
    }

    function test_an_agent_that_gives_up_its_stake_can_leave_a_seller_nothing() public {
        _cheat(PRICE, type(uint128).max);
        vm.assertEq(_balance(payer), BOND);
        vm.assertEq(_balance(payee), 0);
    }

    function _assertKeepsNoDebt(uint128 owed, uint128 padding) private {
        _cheat(owed, padding);
        vm.assertGe(DEPOSIT - owed, _balance(payer), "what paying the seller would leave");
    }

    /// @dev The agent drains its bond under a seller, who files, and then pads the claims.
    function _cheat(uint128 owed, uint128 padding) private {
        _settle(_bill(0, payer, BOND));
        _slash(_bill(1, payee, owed).batch());
        if (padding > 0) _slash(_bill(2, payer, padding).batch());
        vm.warp(NOW + DELAY);
        if (padding > 0) bond.repay(payer, token, payer);
        bond.repay(payer, token, payee);
    }
}
