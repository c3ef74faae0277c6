// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {OddToken} from "./support/OddToken.sol";
import {ReenteringRecipient} from "./support/Recipients.sol";

/// @notice A party whose code runs during a transfer can call nothing that changes a channel.
abstract contract ReentryBehaviour is ChannelFixture {
    uint256 internal constant ENTRIES = 9;

    function setUp() public override {
        super.setUp();
        // Gives a second payment something to take.
        _open(_config(1));
    }

    function test_the_receiver_cannot_reenter_a_collection() public {
        for (uint128 i; i < ENTRIES; ++i) {
            _arm(receiver, i);
            _as(receiver).collect(id, _claim(i + 1));
            _assertRepelled(receiver);
        }
        _assertBalances(ENTRIES, 0, 2 * DEPOSIT - ENTRIES);
    }

    function test_neither_side_reenters_a_cooperative_close() public {
        _assertNeitherReenters(_closeCooperatively);
    }

    function test_neither_side_reenters_a_withdrawal() public {
        _closeAndWait();
        _assertNeitherReenters(_withdraw);
    }

    function test_neither_side_reenters_a_withdrawal_of_its_own_share() public {
        _closeAndWait();
        _assertNeitherReenters(_withdrawSeparately);
    }

    function _assertNeitherReenters(function() internal settle) private {
        for (uint256 i; i < ENTRIES; ++i) {
            uint256 snapshot = vm.snapshotState();
            _arm(sender, i);
            _arm(receiver, i);
            settle();
            _assertRepelled(sender);
            _assertRepelled(receiver);
            _assertBalances(OWED, REFUND, DEPOSIT);
            vm.revertToStateAndDelete(snapshot);
        }
    }

    function _closeCooperatively() private {
        _as(operator).closeCooperatively(id, _claim(OWED));
    }

    function _withdraw() private {
        channels.withdraw(id);
    }

    function _withdrawSeparately() private {
        _as(sender).withdrawTo(id, sender);
        _as(receiver).withdrawTo(id, receiver);
    }

    function _arm(address party, uint256 entry) internal {
        PaymentChannel.Claim memory claim = _claim(DEPOSIT);
        bytes[ENTRIES] memory calls = [
            abi.encodeCall(channels.openChannel, (_config(2), 1)),
            abi.encodeCall(channels.topUp, (id, 1)),
            abi.encodeCall(channels.collect, (id, claim)),
            abi.encodeCall(channels.closeCooperatively, (id, claim)),
            abi.encodeCall(channels.closeChannel, (id, claim)),
            abi.encodeCall(channels.requestExit, (id)),
            abi.encodeCall(channels.challengeClose, (id, claim)),
            abi.encodeCall(channels.withdraw, (id)),
            abi.encodeCall(channels.withdrawTo, (id, ELSEWHERE))
        ];
        vm.etch(party, type(ReenteringRecipient).runtimeCode);
        ReenteringRecipient(payable(party)).arm(address(channels), calls[entry]);
    }

    function _assertRepelled(address party) internal view {
        vm.assertEq(
            ReenteringRecipient(payable(party)).refusal(),
            abi.encodePacked(ReentrancyGuard.ReentrancyGuardReentrantCall.selector)
        );
    }
}

contract ReentryEtherTest is ReentryBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract ReentryTokenTest is ReentryBehaviour {
    constructor() ChannelFixture(address(new OddToken())) {
        OddToken(token).setQuirk(OddToken.Quirk.CallsHolder);
    }

    /// @dev A deposit inside a deposit would be counted by both.
    function test_the_sender_cannot_reenter_a_deposit() public {
        for (uint256 i; i < ENTRIES; ++i) {
            _arm(sender, i);
            _open(_config(3 + i));
            _assertRepelled(sender);
            _arm(sender, i);
            _fund(1);
            _topUp(1);
            _assertRepelled(sender);
        }
    }
}
