// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {LockFixture} from "./support/LockFixture.sol";
import {LockSigning} from "./support/LockSigning.sol";

/// @notice Which locks count: those whose preimage and secret were first revealed by their expiry.
contract RevealTest is LockFixture {
    constructor() ChannelFixture(ETHER) {}

    function test_anyone_reveals_a_preimage_under_its_sha256_and_the_release() public {
        bytes32 hash = 0x66687aadf862bd776c8fc18b8e9f8e20089714856ee233b3902a591d0d5f2925;
        bytes32 key = _key(0);
        vm.assertEq(channels.revealKey(hash, LockSigning.releaseOf(SECRET, REVEAL_BY)), key);
        _expectEvent();
        emit PaymentChannel.Revealed(key, 0, SECRET);
        _as(stranger).reveal(0, SECRET, REVEAL_BY);
        vm.assertEq(_revealedAt(0), NOW);
    }

    function test_lists_times_in_the_order_asked_and_zero_for_the_unrevealed() public {
        _reveal(PREIMAGE);
        vm.warp(NOW + 5);
        _reveal(OTHER_PREIMAGE);
        bytes32[] memory keys = new bytes32[](3);
        (keys[0], keys[2]) = (_key(OTHER_PREIMAGE), _key(PREIMAGE));
        uint64[] memory times = new uint64[](3);
        (times[0], times[2]) = (NOW + 5, NOW);
        vm.assertEq(abi.encode(channels.getReveals(keys)), abi.encode(times));
    }

    function test_a_lock_does_not_count_without_its_own_preimage() public {
        _reveal(OTHER_PREIMAGE);
        _reveal(LockSigning.hashOf(PREIMAGE));
        _collectCeiling(OWED, _set());
    }

    function test_a_lock_does_not_count_without_its_own_secret() public {
        channels.reveal(PREIMAGE, OTHER_SECRET, REVEAL_BY);
        channels.reveal(PREIMAGE, 0, REVEAL_BY);
        channels.reveal(PREIMAGE, LockSigning.releaseOf(SECRET, REVEAL_BY), REVEAL_BY);
        _collectCeiling(OWED, _set());
    }

    function test_a_lock_does_not_count_under_another_deadline() public {
        channels.reveal(PREIMAGE, SECRET, REVEAL_BY - 1);
        channels.reveal(PREIMAGE, SECRET, REVEAL_BY + 1);
        _collectCeiling(OWED, _set());
    }

    function test_a_reveal_with_other_terms_does_not_block_the_right_one() public {
        channels.reveal(PREIMAGE, OTHER_SECRET, REVEAL_BY);
        channels.reveal(PREIMAGE, SECRET, REVEAL_BY + 1);
        _reveal(PREIMAGE);
        _collectCeiling(TOTAL, _set());
    }

    function test_of_several_attempts_at_one_hash_only_the_released_counts() public {
        PaymentChannel.Lock[] memory locks = new PaymentChannel.Lock[](3);
        for (uint8 i; i < 3; ++i) {
            locks[i] = _lock(PREIMAGE, LOCKED + i, EXPIRY);
            locks[i].id = bytes16(uint128(i));
        }
        locks[0].release = LockSigning.releaseOf(OTHER_SECRET, REVEAL_BY);
        locks[2].release = LockSigning.releaseOf(SECRET, EXPIRY);
        _reveal(PREIMAGE);
        _collectCeiling(TOTAL + 1, _set(OWED, locks));
    }

    function test_a_repeat_after_the_deadline_changes_nothing() public {
        _reveal(PREIMAGE);
        vm.recordLogs();
        _revealAt(REVEAL_BY + 1);
        vm.assertEq(vm.getRecordedLogs().length, 0);
        vm.assertEq(_revealedAt(PREIMAGE), NOW);
        _collectCeiling(TOTAL, _set());
    }

    function test_a_lock_counts_if_revealed_a_second_before_its_expiry() public {
        _revealAt(EXPIRY - 1);
        _collectCeiling(TOTAL, _set());
    }

    function test_a_lock_counts_if_revealed_in_its_expiry_second() public {
        _revealAt(EXPIRY);
        _collectCeiling(TOTAL, _set());
    }

    function test_a_lock_does_not_count_if_revealed_a_second_late() public {
        _revealAt(EXPIRY + 1);
        _collectCeiling(OWED, _set());
    }

    function test_a_lock_revealed_in_time_counts_long_after_its_expiry() public {
        _revealAt(EXPIRY);
        vm.warp(EXPIRY + 365 days);
        _collectCeiling(TOTAL, _set());
    }

    function test_a_second_reveal_does_not_move_the_time() public {
        _revealAt(EXPIRY);
        vm.recordLogs();
        _revealAt(EXPIRY + 1);
        vm.assertEq(vm.getRecordedLogs().length, 0);
        vm.assertEq(_revealedAt(PREIMAGE), EXPIRY);
        _collectCeiling(TOTAL, _set());
    }

    function test_an_unrevealed_lock_does_not_hold_up_the_next() public {
        _reveal(PREIMAGE);
        _collectCeiling(
            TOTAL,
            _set(OWED, _list(_lock(OTHER_PREIMAGE, 1, EXPIRY), _lock(PREIMAGE, LOCKED, EXPIRY)))
        );
    }

    function test_twin_locks_each_count() public {
        PaymentChannel.Lock memory twin = _lock(PREIMAGE, LOCKED, EXPIRY);
        twin.id = "twin";
        _reveal(PREIMAGE);
        _collectCeiling(TOTAL + LOCKED, _set(OWED, _list(_lock(PREIMAGE, LOCKED, EXPIRY), twin)));
    }

    function test_twin_locks_each_keep_their_own_expiry() public {
        PaymentChannel.Lock memory twin = _lock(PREIMAGE, LOCKED, EXPIRY - 1);
        twin.id = "twin";
        _revealAt(EXPIRY);
        _collectCeiling(TOTAL, _set(OWED, _list(twin, _lock(PREIMAGE, LOCKED, EXPIRY))));
    }

    function _revealAt(uint64 time) private {
        vm.warp(time);
        _reveal(PREIMAGE);
    }
}
