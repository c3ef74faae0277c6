// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {LockFixture} from "./support/LockFixture.sol";
import {LockSigning} from "./support/LockSigning.sol";

/// @notice One payment over three channels. Each lock is a fee less, and expires a margin sooner,
/// than the one before it.
contract LockRouteTest is LockFixture {
    uint64 private constant MARGIN = 1 minutes;
    uint128 private constant FEE = 1000;
    uint256 private constant FIRST_KEY = 0x4007E;

    bytes32[3] private route;
    /// @dev Of the release that the locks share. A payer makes it the last lock's expiry.
    uint64 private deadline = _expiry(2);

    constructor() ChannelFixture(ETHER) {}

    function setUp() public override {
        super.setUp();
        for (uint64 hop; hop < 3; ++hop) {
            PaymentChannel.Config memory config = _config(0);
            sender = config.sender = config.signer = _party(hop);
            config.receiver = config.operator = _party(hop + 1);
            route[hop] = _open(config);
        }
    }

    function test_a_reveal_at_the_deadline_pays_the_payee_and_each_relayer_its_fee() public {
        vm.assertEq(_countAfterRevealAt(deadline), 3);
        vm.assertEq(_balance(_party(3)), LOCKED - 2 * FEE);
        vm.assertEq(_balance(_party(2)) - _balance(_party(3)), FEE);
        vm.assertEq(_balance(_party(1)) - _balance(_party(2)), FEE);
    }

    function test_a_reveal_a_second_after_the_deadline_is_refused_and_no_lock_counts() public {
        vm.warp(deadline + 1);
        _expectError(PaymentChannel.RevealTooLate.selector, deadline);
        _as(_party(1)).reveal(PREIMAGE, SECRET, deadline);
        vm.assertEq(_count(), 0);
    }

    function test_a_relayer_gains_nothing_by_naming_a_later_deadline() public {
        vm.warp(deadline + 1);
        _as(_party(1)).reveal(PREIMAGE, SECRET, _expiry(0));
        vm.assertEq(_count(), 0);
    }

    function test_under_a_late_deadline_each_lock_drops_out_after_its_expiry() public {
        deadline = REVEAL_BY;
        for (uint64 hop; hop < 3; ++hop) {
            for (uint64 delay; delay < 2; ++delay) {
                uint256 snapshot = vm.snapshotState();
                vm.assertEq(_countAfterRevealAt(_expiry(hop) + delay), hop + 1 - delay);
                vm.revertToStateAndDelete(snapshot);
            }
        }
    }

    function test_a_lock_never_counts_without_the_earlier_ones(uint64 delay) public {
        deadline = REVEAL_BY;
        delay %= 4 * MARGIN;
        vm.assertEq(_countAfterRevealAt(_expiry(3) + 1 + delay), 3 - delay / MARGIN);
    }

    function _countAfterRevealAt(uint64 time) private returns (uint256) {
        vm.warp(time);
        _as(_party(3)).reveal(PREIMAGE, SECRET, deadline);
        return _count();
    }

    /// @dev Collects from the payee backwards, when every lock has expired.
    function _count() private returns (uint256 count) {
        vm.warp(EXPIRY + 1 days);
        for (uint64 hop = 3; hop > 0; --hop) {
            if (_tryCollect(hop - 1)) ++count;
            else vm.assertEq(count, 0, "later locks that count without this one");
        }
    }

    function _tryCollect(uint64 hop) private returns (bool) {
        uint128 amount = LOCKED - hop * FEE;
        PaymentChannel.Lock[] memory locks = _list(_lock(PREIMAGE, amount, _expiry(hop)));
        locks[0].release = LockSigning.releaseOf(SECRET, deadline);
        PaymentChannel.Locks memory set =
            LockSigning.set(FIRST_KEY + hop, channels, route[hop], 0, locks);
        try _as(_party(hop + 1)).collectLocked(route[hop], amount, set, "") {
            return true;
        } catch (bytes memory reason) {
            vm.assertEq(
                reason, abi.encodeWithSelector(PaymentChannel.OverCeiling.selector, amount, 0)
            );
            return false;
        }
    }

    function _party(uint64 place) private pure returns (address) {
        return vm.addr(FIRST_KEY + place);
    }

    function _expiry(uint64 hop) private pure returns (uint64) {
        return EXPIRY - hop * MARGIN;
    }
}
