// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {CircleUsdc, IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {LockFixture} from "./support/LockFixture.sol";

/// @notice Records what locks cost as whole transactions, on the terms of `GasCostTest`.
/// forge-config: default.isolate = true
contract LockGasCostTest is LockFixture {
    constructor() ChannelFixture(USDC) {}

    function setUp() public override {
        super.setUp();
        IFiatToken(USDC).mint(receiver, 1);
    }

    function test_revealing_costs_what_is_recorded() public {
        _reveal(PREIMAGE);
        _record("reveal");
        _reveal(PREIMAGE);
        _record("reveal, again");
        vm.assertEq(_revealedAt(PREIMAGE), NOW);
    }

    function test_collecting_one_lock_costs_what_is_recorded() public {
        _recordCollection(1, "collectLocked, first, 1 lock");
    }

    function test_collecting_64_locks_costs_what_is_recorded() public {
        _recordCollection(64, "collectLocked, first, 64 locks");
    }

    function _placeToken() internal override {
        CircleUsdc.place(USDC);
        CircleUsdc.putBehindProxy(USDC);
    }

    /// @dev Every lock counts, and has a hash of its own, so each is a cold read.
    function _recordCollection(uint128 count, string memory name) private {
        PaymentChannel.Lock[] memory locks = new PaymentChannel.Lock[](count);
        for (uint256 i; i < count; ++i) {
            locks[i] = _lock(bytes32(i), 1e6, EXPIRY);
            _reveal(bytes32(i));
        }
        PaymentChannel.Locks memory set = _set(OWED, locks);
        _as(operator).collectLocked(id, OWED + count * 1e6, set, "");
        _record(name);
        vm.assertEq(_state().paidOut, OWED + count * 1e6);
    }

    function _record(string memory name) private {
        vm.snapshotGasLastCall("PaymentChannel", name);
    }
}
