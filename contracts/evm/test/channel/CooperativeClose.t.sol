// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice Settling at once, on the receiver's word.
abstract contract CooperativeCloseBehaviour is ChannelFixture {
    function test_the_receiver_closes() public {
        _assertCloses(receiver, _claim(OWED));
    }

    function test_the_operator_closes() public {
        _assertCloses(operator, _claim(OWED));
    }

    function test_a_stranger_closes_with_the_operators_endorsement() public {
        _assertCloses(stranger, _endorsed(OPERATOR_KEY, OWED, true));
    }

    function test_the_sender_closes_with_the_receivers_endorsement() public {
        _assertCloses(sender, _endorsed(RECEIVER_KEY, OWED, true));
    }

    function test_cuts_a_challenge_period_short_until_the_deadline_second() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _assertCloses(receiver, _claim(OWED));
    }

    function test_splits_the_deposit_at_any_amount(uint128 collected, uint128 amount) public {
        amount %= DEPOSIT + 1;
        collected %= amount + 1;
        if (collected > 0) _as(receiver).collect(id, _claim(collected));
        _as(receiver).closeCooperatively(id, _claim(amount));
        _assertBalances(amount, DEPOSIT - amount, 0);
    }

    function test_refunds_an_unused_channel_without_a_voucher() public {
        _as(receiver).closeCooperatively(id, _bareClaim(0));
        _assertBalances(0, DEPOSIT, 0);
    }

    function test_a_lower_claim_closes_at_what_is_booked() public {
        _as(receiver).collect(id, _claim(OWED));
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, OWED);
        _as(stranger).closeCooperatively(id, _endorsed(OPERATOR_KEY, 1, true));
        _assertBalances(OWED, REFUND, 0);
    }

    function test_refuses_an_endorsement_that_only_collects() public {
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(sender).closeCooperatively(id, _endorsed(OPERATOR_KEY, OWED, false));
    }

    function test_refuses_an_endorsement_of_a_higher_amount() public {
        PaymentChannel.Claim memory claim = _endorsed(OPERATOR_KEY, OWED, true);
        claim.amount = 0;
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(sender).closeCooperatively(id, claim);
    }

    function test_refuses_the_senders_own_word() public {
        _expectError(PaymentChannel.InvalidEndorsement.selector, sender);
        _as(sender).closeCooperatively(id, _endorsed(SENDER_KEY, 0, true));
        _expectError(PaymentChannel.InvalidEndorsement.selector, session);
        _as(session).closeCooperatively(id, _endorsed(SESSION_KEY, 0, true));
    }

    function test_refuses_more_than_the_ceiling() public {
        _expectError(PaymentChannel.OverCeiling.selector, OWED + 1, OWED);
        _as(receiver).closeCooperatively(id, _claim(OWED + 1, OWED));
    }

    function test_refuses_to_close_twice() public {
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).closeCooperatively(id, _claim(DEPOSIT));
    }

    function test_refuses_to_close_after_the_deadline() public {
        _closeAndWait();
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).closeCooperatively(id, _claim(DEPOSIT));
    }

    function _assertCloses(address caller, PaymentChannel.Claim memory claim) private {
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, OWED);
        _expectEvent();
        emit PaymentChannel.Settled(id, OWED, REFUND);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, receiver, OWED);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, sender, REFUND);
        _as(caller).closeCooperatively(id, claim);

        PaymentChannel.State memory state = _state();
        vm.assertTrue(state.isSettled && state.isRefunded);
        vm.assertEq(state.paidOut, OWED);
        _assertBalances(OWED, REFUND, 0);
    }
}

contract CooperativeCloseEtherTest is CooperativeCloseBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract CooperativeCloseUsdcTest is CooperativeCloseBehaviour {
    constructor() ChannelFixture(USDC) {}
}
