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

    function test_one_reveal_pays_the_payee_and_leaves_each_relayer_its_fee() public {
        vm.assertEq(_countAfterRevealAt(_expiry(2)), 3);
        vm.assertEq(_balance(_party(3)), LOCKED - 2 * FEE);
        vm.assertEq(_balance(_party(2)) - _balance(_party(3)), FEE);
        vm.assertEq(_balance(_party(1)) - _balance(_party(2)), FEE);
    }

    function test_each_lock_drops_out_the_second_after_its_expiry() public {
        for (uint64 hop; hop < 3; ++hop) {
            for (uint64 delay; delay < 2; ++delay) {
                uint256 snapshot = vm.snapshotState();
                vm.assertEq(_countAfterRevealAt(_expiry(hop) + delay), hop + 1 - delay);
                vm.revertToStateAndDelete(snapshot);
            }
        }
    }

    function test_a_lock_never_counts_without_the_earlier_ones(uint64 delay) public {
        delay %= 4 * MARGIN;
        vm.assertEq(_countAfterRevealAt(_expiry(3) + 1 + delay), 3 - delay / MARGIN);
    }

    /// @dev Collects from the payee backwards, when every lock has expired.
    function _countAfterRevealAt(uint64 time) private returns (uint256 count) {
        vm.warp(time);
        _as(_party(3)).reveal(PREIMAGE);
        vm.warp(EXPIRY + 1 days);
        for (uint64 hop = 3; hop > 0; --hop) {
            if (_tryCollect(hop - 1)) ++count;
            else vm.assertEq(count, 0, "later locks that count without this one");
        }
    }

    function _tryCollect(uint64 hop) private returns (bool) {
        uint128 amount = LOCKED - hop * FEE;
        PaymentChannel.Lock[] memory locks = _list(_lock(PREIMAGE, amount, _expiry(hop)));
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
