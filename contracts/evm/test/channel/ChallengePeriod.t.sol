// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice Starting a challenge period, and raising the payout while it runs.
abstract contract ChallengePeriodBehaviour is ChannelFixture {
    function test_the_sender_starts_a_close() public {
        _assertStartsClose(sender);
    }

    function test_the_receiver_starts_a_close() public {
        _assertStartsClose(receiver);
    }

    function test_the_operator_starts_a_close() public {
        _assertStartsClose(operator);
    }

    function test_refuses_a_close_by_anyone_else_even_if_endorsed() public {
        _expectError(PaymentChannel.NotAllowed.selector, stranger);
        _as(stranger).closeChannel(id, _endorsed(OPERATOR_KEY, OWED, true));
        _expectError(PaymentChannel.NotAllowed.selector, session);
        _as(session).closeChannel(id, _claim(OWED));
    }

    function test_refuses_a_close_above_the_ceiling() public {
        _expectError(PaymentChannel.OverCeiling.selector, OWED + 1, OWED);
        _as(receiver).closeChannel(id, _claim(OWED + 1, OWED));
    }

    function test_a_close_with_an_old_voucher_keeps_the_payout() public {
        _as(receiver).collect(id, _claim(OWED));
        _as(sender).closeChannel(id, _claim(1));
        vm.assertEq(_state().payout, OWED);
    }

    function test_a_close_at_the_booked_amount_needs_no_voucher() public {
        _as(receiver).collect(id, _claim(OWED));
        _as(receiver).closeChannel(id, _bareClaim(OWED));
        vm.assertEq(_state().deadline, DEADLINE);
    }

    function test_an_exit_counts_the_channels_period_from_the_request(uint32 period, uint32 delay)
        public
    {
        PaymentChannel.Config memory config = _config(1);
        config.challengePeriod = 10 minutes + period % 29 days;
        id = _open(config);
        vm.warp(NOW + delay);
        uint64 deadline = NOW + delay + config.challengePeriod;

        _expectEvent();
        emit PaymentChannel.Closing(id, deadline);
        _as(sender).requestExit(id);
        vm.assertEq(_state().deadline, deadline);
    }

    function test_refuses_an_exit_by_anyone_but_the_sender() public {
        address[4] memory callers = [session, receiver, operator, stranger];
        for (uint256 i; i < callers.length; ++i) {
            _expectError(PaymentChannel.NotAllowed.selector, callers[i]);
            _as(callers[i]).requestExit(id);
        }
    }

    function test_refuses_to_restart_the_period() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _expectError(PaymentChannel.AlreadyClosing.selector, DEADLINE);
        _as(sender).requestExit(id);
        _expectError(PaymentChannel.AlreadyClosing.selector, DEADLINE);
        _as(receiver).closeChannel(id, _claim(OWED));
    }

    function test_refuses_everything_a_second_after_the_deadline() public {
        _closeAndWait();
        _assertDecided();
    }

    function test_refuses_everything_once_settled_within_the_period() public {
        _as(sender).requestExit(id);
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _assertDecided();
    }

    function test_a_challenge_corrects_a_close_with_an_old_voucher() public {
        _as(sender).closeChannel(id, _claim(1));
        vm.warp(NOW + 1);
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, OWED);
        _as(receiver).challengeClose(id, _claim(OWED));
        vm.assertEq(_state().deadline, DEADLINE);
        _assertBalances(0, 0, DEPOSIT);

        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_the_operator_and_a_watchtower_challenge_in_turn() public {
        _as(sender).requestExit(id);
        _as(operator).challengeClose(id, _claim(1));
        _as(stranger).challengeClose(id, _endorsed(OPERATOR_KEY, OWED, false));
        vm.assertEq(_state().payout, OWED);
    }

    function test_accepts_a_challenge_in_the_deadline_second() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _as(receiver).challengeClose(id, _claim(OWED));
        vm.assertEq(_state().payout, OWED);
    }

    function test_refuses_a_challenge_with_an_endorsement_that_closes() public {
        _as(sender).requestExit(id);
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).challengeClose(id, _endorsed(OPERATOR_KEY, OWED, true));
    }

    function test_refuses_a_challenge_that_is_not_higher() public {
        _as(sender).closeChannel(id, _claim(OWED));
        _expectError(PaymentChannel.NotHigher.selector, OWED, OWED);
        _as(receiver).challengeClose(id, _claim(OWED));
    }

    function test_refuses_a_challenge_to_an_open_channel() public {
        _expectError(PaymentChannel.NotClosing.selector);
        _as(receiver).challengeClose(id, _claim(OWED));
    }

    function _assertStartsClose(address caller) private {
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, OWED);
        _expectEvent();
        emit PaymentChannel.Closing(id, DEADLINE);
        _as(caller).closeChannel(id, _claim(OWED));

        PaymentChannel.State memory expected;
        (expected.deposit, expected.payout, expected.deadline) = (DEPOSIT, OWED, DEADLINE);
        vm.assertEq(abi.encode(_state()), abi.encode(expected));
        _assertBalances(0, 0, DEPOSIT);
    }

    function _assertDecided() private {
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).challengeClose(id, _claim(DEPOSIT));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).closeChannel(id, _claim(DEPOSIT));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(sender).requestExit(id);
    }
}

contract ChallengePeriodEtherTest is ChallengePeriodBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract ChallengePeriodUsdcTest is ChallengePeriodBehaviour {
    constructor() ChannelFixture(USDC) {}
}
