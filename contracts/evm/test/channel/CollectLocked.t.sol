// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {LockFixture} from "./support/LockFixture.sol";
import {LockSigning} from "./support/LockSigning.sol";
import {Signing} from "./support/Signing.sol";

/// @notice Paying the receiver under a set of locks, of which the usual one is revealed.
abstract contract CollectLockedBehaviour is LockFixture {
    function setUp() public override {
        super.setUp();
        _reveal(PREIMAGE);
    }

    function test_pays_the_receiver_and_stays_open() public {
        PaymentChannel.Locks memory set = _set();
        _expectEvent();
        emit PaymentChannel.Booked(id, sender, receiver, token, TOTAL);
        _expectEvent();
        emit PaymentChannel.Withdrawn(id, receiver, TOTAL);
        _as(operator).collectLocked(id, TOTAL, set, "");

        PaymentChannel.State memory expected;
        (expected.deposit, expected.payout, expected.paidOut) = (DEPOSIT, TOTAL, TOTAL);
        vm.assertEq(abi.encode(_state()), abi.encode(expected));
        _assertBalances(TOTAL, 0, DEPOSIT - TOTAL);
    }

    function test_books_any_amount_up_to_the_ceiling(uint128 amount) public {
        amount = 1 + amount % (TOTAL - 1);
        _collect(amount, _set());
        _assertBalances(amount, 0, DEPOSIT - amount);
        _collectCeiling(TOTAL, _set());
    }

    function test_an_empty_set_proves_its_base() public {
        _collectCeiling(OWED, _set(OWED, new PaymentChannel.Lock[](0)));
    }

    function test_a_lock_paid_by_a_voucher_cannot_be_collected_again() public {
        PaymentChannel.Locks memory set = _set();
        _as(receiver).collect(id, _claim(TOTAL));
        _expectError(PaymentChannel.NotHigher.selector, TOTAL, TOTAL);
        _collect(TOTAL, set);
        _expectError(PaymentChannel.OverCeiling.selector, TOTAL + 1, TOTAL);
        _collect(TOTAL + 1, set);
        _assertBalances(TOTAL, 0, DEPOSIT - TOTAL);
    }

    function test_a_collected_lock_is_not_paid_again_by_its_voucher() public {
        _collect(TOTAL, _set());
        _expectError(PaymentChannel.NotHigher.selector, TOTAL, TOTAL);
        _as(receiver).collect(id, _claim(TOTAL));
        _expectError(PaymentChannel.OverCeiling.selector, TOTAL + 1, TOTAL);
        _as(receiver).collect(id, _claim(TOTAL + 1, TOTAL));
        _as(receiver).collect(id, _claim(TOTAL + 1));
        _assertBalances(TOTAL + 1, 0, DEPOSIT - TOTAL - 1);
    }

    function test_a_lock_adds_to_its_base_and_not_to_the_payout() public {
        _as(receiver).collect(id, _claim(OWED + 1));
        _collectCeiling(TOTAL, _set());
    }

    function test_two_sets_do_not_add_up() public {
        _reveal(OTHER_PREIMAGE);
        _collect(TOTAL, _set());
        _collectCeiling(TOTAL + 1, _set(OWED, _list(_lock(OTHER_PREIMAGE, LOCKED + 1, EXPIRY))));
    }

    function test_refuses_any_key_but_the_signers() public {
        uint256[4] memory keys = [SENDER_KEY, RECEIVER_KEY, OPERATOR_KEY, STRANGER_KEY];
        for (uint256 i; i < keys.length; ++i) {
            PaymentChannel.Locks memory set =
                LockSigning.set(keys[i], channels, id, OWED, _set().locks);
            _expectError(PaymentChannel.InvalidVoucher.selector, vm.addr(keys[i]));
            _collect(TOTAL, set);
        }
    }

    function test_refuses_another_channels_set() public {
        PaymentChannel.Locks memory set = _set();
        id = _open(_config(1));
        _assertNotSigned(set);
    }

    function test_refuses_an_unknown_channel() public {
        id = Signing.channelId(channels, _config(1));
        PaymentChannel.Locks memory set = _set();
        _expectError(PaymentChannel.UnknownChannel.selector, id);
        _collect(TOTAL, set);
    }

    function test_refuses_a_set_with_any_field_altered() public {
        for (uint256 field; field < 6; ++field) {
            PaymentChannel.Locks memory set = _set();
            if (field == 0) ++set.base;
            if (field == 1) set.locks[0].id = "other";
            if (field == 2) set.locks[0].hash = LockSigning.hashOf(OTHER_PREIMAGE);
            if (field == 3) ++set.locks[0].amount;
            if (field == 4) ++set.locks[0].expiry;
            if (field == 5) set.locks[0].release = LockSigning.releaseOf(OTHER_SECRET, REVEAL_BY);
            _assertNotSigned(set);
        }
    }

    function test_refuses_a_set_with_locks_dropped_repeated_or_swapped() public {
        PaymentChannel.Lock memory first = _lock(PREIMAGE, LOCKED, EXPIRY);
        PaymentChannel.Lock memory second = _lock(OTHER_PREIMAGE, 1, EXPIRY);
        PaymentChannel.Locks memory set = _set(OWED, _list(first, second));
        set.locks = _list(first);
        _assertNotSigned(set);
        set.locks = _list(first, first);
        _assertNotSigned(set);
        set.locks = _list(second, first);
        _assertNotSigned(set);
    }

    function test_lets_a_stranger_collect_with_an_endorsement() public {
        PaymentChannel.Locks memory set = _set();
        _as(stranger).collectLocked(id, 1, set, _endorsement(OPERATOR_KEY, 1, false));
        _as(stranger).collectLocked(id, TOTAL, set, _endorsement(RECEIVER_KEY, TOTAL, false));
        _assertBalances(TOTAL, 0, DEPOSIT - TOTAL);
    }

    function test_refuses_a_stranger_or_the_sender_without_an_endorsement() public {
        PaymentChannel.Locks memory set = _set();
        bytes memory reason = abi.encodeWithSignature("ECDSAInvalidSignatureLength(uint256)", 0);
        vm.expectRevert(reason);
        _as(stranger).collectLocked(id, TOTAL, set, "");
        vm.expectRevert(reason);
        _as(sender).collectLocked(id, TOTAL, set, "");
    }

    function test_refuses_an_endorsement_of_another_key_amount_or_purpose() public {
        PaymentChannel.Locks memory set = _set();
        _expectError(PaymentChannel.InvalidEndorsement.selector, stranger);
        _as(stranger).collectLocked(id, TOTAL, set, _endorsement(STRANGER_KEY, TOTAL, false));
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).collectLocked(id, TOTAL, set, _endorsement(OPERATOR_KEY, OWED, false));
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).collectLocked(id, TOTAL, set, _endorsement(OPERATOR_KEY, TOTAL, true));
    }

    function test_refuses_to_reach_into_another_channels_deposit() public {
        _open(_config(1));
        PaymentChannel.Locks memory set = _set(DEPOSIT, _set().locks);
        _expectError(PaymentChannel.OverCeiling.selector, DEPOSIT + 1, DEPOSIT);
        _collect(DEPOSIT + 1, set);
    }

    function test_books_the_deposit_under_locks_whose_sum_exceeds_128_bits() public {
        PaymentChannel.Lock memory lock = _lock(PREIMAGE, type(uint128).max, EXPIRY);
        _collectCeiling(DEPOSIT, _set(type(uint128).max, _list(lock, lock)));
    }

    function test_reveals_and_collects_in_the_deadline_second() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE);
        _reveal(OTHER_PREIMAGE);
        _collectCeiling(TOTAL, _set(OWED, _list(_lock(OTHER_PREIMAGE, LOCKED, DEADLINE))));
        vm.assertEq(_state().deadline, DEADLINE);

        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        _assertBalances(TOTAL, DEPOSIT - TOTAL, 0);
    }

    /// @dev So a receiver must take no lock that can outlast a challenge period.
    function test_a_close_does_not_wait_for_a_lock_that_has_not_expired() public {
        PaymentChannel.Locks memory set = _set(OWED, _list(_lock(PREIMAGE, LOCKED, DEADLINE + 2)));
        _closeAndWait();
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _collect(TOTAL, set);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_a_cooperative_close_keeps_what_locks_booked_with_no_voucher() public {
        _collect(TOTAL, _set());
        _as(receiver).closeCooperatively(id, _bareClaim(TOTAL));
        _assertBalances(TOTAL, DEPOSIT - TOTAL, 0);
    }

    function test_a_cooperative_close_on_an_older_voucher_keeps_what_locks_booked() public {
        _collect(TOTAL, _set());
        _as(stranger).closeCooperatively(id, _endorsed(OPERATOR_KEY, OWED, true));
        _assertBalances(TOTAL, DEPOSIT - TOTAL, 0);
    }

    function test_a_cooperative_close_gives_up_a_lock_that_was_not_collected() public {
        PaymentChannel.Locks memory set = _set();
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _collect(TOTAL, set);
        _assertBalances(OWED, REFUND, 0);
    }

    function _endorsement(uint256 key, uint128 amount, bool closes)
        private
        view
        returns (bytes memory)
    {
        return Signing.endorsement(key, channels, id, amount, closes);
    }

    function _assertNotSigned(PaymentChannel.Locks memory set) private {
        vm.expectPartialRevert(PaymentChannel.InvalidVoucher.selector);
        _collect(1, set);
    }
}

contract CollectLockedEtherTest is CollectLockedBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract CollectLockedUsdcTest is CollectLockedBehaviour {
    constructor() ChannelFixture(USDC) {}
}
