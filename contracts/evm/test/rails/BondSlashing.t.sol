// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice What happens to the deposit of an agent who signs more than its bond.
contract BondSlashingTest is BondFixture {
    function test_one_unit_above_the_bond_slashes_and_pays_the_filer_nothing() public {
        vm.expectEmit(address(bond));
        emit Bond.ClaimFiled(_bill(0, payee, BOND).id(), payer, payee, BOND);
        vm.expectEmit(address(bond));
        emit Bond.Slashed(payer, token, BOND + 1, BOND);
        _as(stranger).slash(payer, token, _claims(BOND, 1));
        vm.assertEq(abi.encode(_account()), abi.encode(BOND, 0, STAKE, 0, NOW + DELAY, BOND + 1));
        vm.assertEq(_balance(address(bond)), 2 * DEPOSIT);
        vm.warp(NOW + DELAY);
        _expectError(Bond.NothingThere.selector);
        _as(stranger).repay(payer, token, stranger);
    }

    function test_a_seller_who_finds_the_bond_spent_is_repaid_from_the_stake() public {
        _settle(_bill(0, otherPayee, BOND));
        _slash(_bill(1).batch());
        vm.warp(NOW + DELAY);
        vm.expectEmit(address(bond));
        emit Bond.Repaid(payer, token, payee, PRICE);
        bond.repay(payer, token, payee);
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_claims_are_repaid_in_full_and_the_rest_goes_to_nobody() public {
        _slash(_claims(BOND, 1));
        _repayBoth();
        vm.assertEq(_balance(payee), BOND);
        vm.assertEq(_balance(otherPayee), 1);
        _assertAgentIsLockedOut();
        Bill memory late = _bill(2, payer, 1);
        late.deadline = NOW + DELAY;
        _assertRefused(late.batch(), Bond.BondTooLow.selector);
        _expectError(Bond.ClaimsClosed.selector);
        _slash(late.batch());
        vm.assertEq(_balance(address(bond)), DEPOSIT + STAKE - 1);
    }

    function testFuzz_claims_above_the_deposit_are_cut_by_the_square(uint64 first, uint64 second)
        public
    {
        (uint128 one, uint128 two) = (first % (100 * DEPOSIT) + DEPOSIT, second % DEPOSIT + 1);
        _slash(_claims(one, two));
        _repayBoth();
        _assertOnCurve(_balance(payee), one, one + two);
        _assertOnCurve(_balance(otherPayee), two, one + two);
        vm.assertGe(_balance(address(bond)), DEPOSIT, "the other agent's deposit");
    }

    function test_claims_whose_square_overflows_still_close() public {
        _slash(_claims(type(uint128).max, type(uint128).max));
        _repayBoth();
        vm.assertEq(_balance(address(bond)), 2 * DEPOSIT);
    }

    function test_a_later_claim_shares_alike_and_does_not_move_the_deadline() public {
        _slash(_bill(0, payee, 3 * DEPOSIT).batch());
        vm.warp(NOW + DELAY - 1);
        Bill memory late = _bill(1, otherPayee, DEPOSIT);
        late.deadline = NOW + DELAY;
        _slash(late.batch());
        _expectError(Bond.TooEarly.selector, NOW + DELAY);
        bond.repay(payer, token, payee);
        _repayBoth();
        vm.assertEq(_balance(payee), 18.75e6);
        vm.assertEq(_balance(otherPayee), 6.25e6);
    }

    function test_the_bond_pays_other_intents_until_the_claims_close() public {
        _slash(_claims(DEPOSIT, DEPOSIT));
        _settle(_bill(2, stranger, 40e6));
        _repayBoth();
        vm.assertEq(_balance(payee), 9e6);
        vm.assertEq(_balance(address(bond)), DEPOSIT + 60e6 - 2 * 9e6);
    }

    function test_a_claim_is_filed_once_and_repaid_once_and_never_settled() public {
        _slash(_claims(BOND, 1));
        vm.expectPartialRevert(Bond.AlreadyUsed.selector);
        _slash(_bill(0, payee, BOND).batch());
        _assertRefused(_bill(0, payee, BOND).batch(), Bond.AlreadyUsed.selector);
        _repayBoth();
        _expectError(Bond.NothingThere.selector);
        bond.repay(payer, token, payee);
    }

    function test_a_blacklisted_seller_keeps_its_claim_and_holds_up_no_other() public {
        _slash(_claims(BOND, 1));
        IFiatToken(token).blacklist(payee);
        vm.warp(NOW + DELAY);
        _expectReason("Blacklistable: account is blacklisted");
        bond.repay(payer, token, payee);
        bond.repay(payer, token, otherPayee);
        vm.assertEq(bond.claimOf(payer, token, payee), BOND);
    }

    function test_a_slash_stops_a_withdrawal_that_has_begun() public {
        _as(payer).requestWithdrawal(token);
        _slash(_claims(BOND, 1));
        vm.warp(NOW + DELAY);
        _assertAgentIsLockedOut();
    }

    function test_a_slash_leaves_the_agents_deposit_in_another_token() public {
        _slash(_claims(BOND, 1));
        token = address(new OddToken());
        _deposit(payer, DEPOSIT);
        _settle(_bill(0));
        vm.assertEq(_balance(payee), PRICE);
    }

    /// @dev The contract rounds down twice, which can cost one unit more than rounding once.
    function _assertOnCurve(uint256 repaid, uint256 claim, uint256 claims) private pure {
        uint256 exact = claim * DEPOSIT * DEPOSIT / (claims * claims);
        vm.assertGe(exact, repaid, "above the curve");
        vm.assertGe(repaid + 1, exact, "below the curve");
    }

    function _claims(uint128 first, uint128 second) private view returns (Bond.Service[] memory) {
        return _bill(0, payee, first).and(_bill(1, otherPayee, second));
    }

    function _repayBoth() private {
        vm.warp(NOW + DELAY);
        bond.repay(payer, token, payee);
        bond.repay(payer, token, otherPayee);
    }

    function _assertAgentIsLockedOut() private {
        _expectError(Bond.IsSlashed.selector);
        _as(payer).deposit(token, 1);
        _expectError(Bond.IsSlashed.selector);
        _as(payer).requestWithdrawal(token);
        _expectError(Bond.IsSlashed.selector);
        _as(payer).cancelWithdrawal(token);
        _expectError(Bond.IsSlashed.selector);
        _as(payer).withdraw(token, payer);
    }
}
