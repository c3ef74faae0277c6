// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {Signing} from "./support/Signing.sol";

/// @notice Paying the receiver while the channel goes on.
abstract contract CollectBehaviour is ChannelFixture {
    function test_pays_the_receiver_and_stays_open() public {
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, OWED);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, receiver, OWED);
        _as(receiver).collect(id, _claim(OWED));

        PaymentChannel.State memory expected;
        (expected.deposit, expected.payout, expected.paidOut) = (DEPOSIT, OWED, OWED);
        vm.assertEq(abi.encode(_state()), abi.encode(expected));
        _assertBalances(OWED, 0, REFUND);
    }

    function test_pays_only_the_difference_the_second_time() public {
        _as(receiver).collect(id, _claim(OWED));
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, receiver, 1);
        _as(receiver).collect(id, _claim(OWED + 1));
        _assertBalances(OWED + 1, 0, REFUND - 1);
    }

    function test_pays_the_receiver_when_the_operator_collects() public {
        _as(operator).collect(id, _claim(OWED));
        _assertBalances(OWED, 0, REFUND);
    }

    function test_lets_a_stranger_collect_with_an_endorsement() public {
        _as(stranger).collect(id, _endorsed(OPERATOR_KEY, 1, false));
        _as(stranger).collect(id, _endorsed(RECEIVER_KEY, OWED, false));
        _assertBalances(OWED, 0, REFUND);
    }

    function test_books_any_amount_up_to_the_ceiling(uint128 amount) public {
        amount = 1 + amount % (OWED - 1);
        _as(receiver).collect(id, _claim(amount, OWED));
        _assertBalances(amount, 0, DEPOSIT - amount);
        _as(receiver).collect(id, _claim(OWED, OWED));
        _assertBalances(OWED, 0, REFUND);
    }

    function test_books_the_deposit_under_a_higher_ceiling() public {
        _as(receiver).collect(id, _claim(DEPOSIT, 1 << 128));
        _assertBalances(DEPOSIT, 0, 0);
    }

    function test_refuses_more_than_the_ceiling() public {
        _expectError(PaymentChannel.OverCeiling.selector, OWED + 1, OWED);
        _as(receiver).collect(id, _claim(OWED + 1, OWED));
    }

    function test_refuses_to_reach_into_another_channels_deposit() public {
        _open(_config(1));
        _expectError(PaymentChannel.OverCeiling.selector, DEPOSIT + 1, DEPOSIT);
        _as(receiver).collect(id, _claim(DEPOSIT + 1));
    }

    function test_refuses_an_amount_that_is_not_higher() public {
        _as(receiver).collect(id, _claim(OWED));
        _expectError(PaymentChannel.NotHigher.selector, OWED, OWED);
        _as(receiver).collect(id, _claim(OWED));
        _expectError(PaymentChannel.NotHigher.selector, OWED - 1, OWED);
        _as(receiver).collect(id, _claim(OWED - 1));
    }

    function test_refuses_an_endorsement_that_closes() public {
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).collect(id, _endorsed(OPERATOR_KEY, OWED, true));
    }

    function test_a_stranger_who_copies_a_voucher_cannot_book_its_ceiling() public {
        PaymentChannel.Claim memory claim = _claim(OWED, DEPOSIT);
        claim.endorsement = Signing.endorsement(OPERATOR_KEY, channels, id, OWED, false);
        _as(stranger).collect(id, claim);

        claim.amount = DEPOSIT;
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).collect(id, claim);

        claim.endorsement = Signing.endorsement(STRANGER_KEY, channels, id, DEPOSIT, false);
        _expectError(PaymentChannel.InvalidEndorsement.selector, stranger);
        _as(stranger).collect(id, claim);
        _expectError(PaymentChannel.NotAllowed.selector, stranger);
        _as(stranger).closeChannel(id, claim);
        _as(sender).requestExit(id);
        _expectError(PaymentChannel.InvalidEndorsement.selector, stranger);
        _as(stranger).challengeClose(id, claim);

        claim.endorsement = Signing.endorsement(STRANGER_KEY, channels, id, DEPOSIT, true);
        _expectError(PaymentChannel.InvalidEndorsement.selector, stranger);
        _as(stranger).closeCooperatively(id, claim);
        vm.assertEq(_state().payout, OWED);
    }

    function test_collects_from_a_closing_channel_until_the_deadline_second() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _as(receiver).collect(id, _claim(OWED));
        vm.assertEq(_state().deadline, DEADLINE);
        _assertBalances(OWED, 0, REFUND);

        vm.warp(DEADLINE + 1);
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).collect(id, _claim(OWED + 1));
    }

    function test_refuses_a_settled_channel() public {
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _as(receiver).collect(id, _claim(OWED + 1));
    }
}

contract CollectEtherTest is CollectBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract CollectUsdcTest is CollectBehaviour {
    constructor() ChannelFixture(USDC) {}
}
