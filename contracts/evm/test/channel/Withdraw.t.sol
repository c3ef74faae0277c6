// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice Taking funds out: both shares with `withdraw`, or one's own with `withdrawTo`.
abstract contract WithdrawBehaviour is ChannelFixture {
    function test_anyone_pays_both_sides_after_the_deadline() public {
        _closeAndWait();
        _expectEvent();
        emit PaymentChannel.Settled(id, OWED, REFUND);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, receiver, OWED);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, sender, REFUND);
        _as(stranger).withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_an_unanswered_exit_refunds_all_that_was_not_collected() public {
        _as(receiver).collect(id, _claim(OWED));
        _as(sender).requestExit(id);
        vm.warp(DEADLINE + 1);
        _as(sender).withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_settles_a_channel_with_nothing_left_in_it() public {
        _as(receiver).collect(id, _claim(DEPOSIT));
        _as(sender).requestExit(id);
        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        vm.assertTrue(_state().isSettled);
        _assertBalances(DEPOSIT, 0, 0);
    }

    function test_refunds_nothing_from_an_open_channel() public {
        vm.warp(NOW + 365 days);
        _expectError(PaymentChannel.NotClosing.selector);
        _as(sender).withdraw(id);
        _assertNoShare(sender);
    }

    function test_refunds_nothing_in_the_deadline_second() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _expectError(PaymentChannel.ChallengePeriodRuns.selector, DEADLINE);
        _as(sender).withdraw(id);
        _assertNoShare(sender);
    }

    function test_pays_nobody_twice() public {
        _open(_config(1));
        _closeAndWait();
        channels.withdraw(id);
        _expectError(PaymentChannel.NothingToWithdraw.selector);
        channels.withdraw(id);
        _assertNoShare(sender);
        _assertNoShare(receiver);
        _assertBalances(OWED, REFUND, DEPOSIT);
    }

    function test_the_sender_redirects_its_own_share_only() public {
        _closeAndWait();
        _expectEvent();
        emit PaymentChannel.Settled(id, OWED, REFUND);
        _assertRedirects(sender, REFUND);
        _assertBalances(0, 0, OWED);
        channels.withdraw(id);
        _assertBalances(OWED, 0, 0);
    }

    function test_the_receiver_redirects_its_own_share_only() public {
        _closeAndWait();
        _assertRedirects(receiver, OWED);
        _assertBalances(0, 0, REFUND);
        channels.withdraw(id);
        _assertBalances(0, REFUND, 0);
    }

    function test_the_receiver_takes_what_is_booked_and_can_still_challenge() public {
        _as(receiver).closeChannel(id, _claim(OWED));
        vm.warp(DEADLINE);
        _assertRedirects(receiver, OWED);
        _as(receiver).challengeClose(id, _claim(OWED + 1));
        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        _assertBalances(1, REFUND - 1, 0);
    }

    function test_a_party_on_both_sides_takes_both_shares() public {
        receiver = sender;
        id = _open(_config(1));
        _closeAndWait();
        _assertRedirects(sender, DEPOSIT);
    }

    function test_nobody_else_redirects_a_share() public {
        _closeAndWait();
        _assertNoShare(operator);
        _assertNoShare(session);
        _assertNoShare(stranger);
    }

    function test_refuses_a_destination_that_could_never_spend() public {
        _closeAndWait();
        _expectError(PaymentChannel.InvalidParty.selector, address(0));
        _as(sender).withdrawTo(id, address(0));
        _expectError(PaymentChannel.InvalidParty.selector, address(channels));
        _as(sender).withdrawTo(id, address(channels));
    }

    function test_nobody_but_the_contract_transfers_out() public {
        address[4] memory callers = [sender, receiver, operator, stranger];
        for (uint256 i; i < callers.length; ++i) {
            _expectError(PaymentChannel.NotAllowed.selector, callers[i]);
            _as(callers[i]).transferOut(token, callers[i], 1);
        }
    }

    function _assertRedirects(address party, uint128 share) private {
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, ELSEWHERE, share);
        _as(party).withdrawTo(id, ELSEWHERE);
        vm.assertEq(_balance(ELSEWHERE), share);
        _assertNoShare(party);
    }

    function _assertNoShare(address caller) private {
        _expectError(PaymentChannel.NothingToWithdraw.selector);
        _as(caller).withdrawTo(id, ELSEWHERE);
    }
}

contract WithdrawEtherTest is WithdrawBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract WithdrawUsdcTest is WithdrawBehaviour {
    constructor() ChannelFixture(USDC) {}
}
