// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {FloodingRecipient, GasBurningRecipient, RevertingRecipient} from "./support/Recipients.sol";

/// @notice A party that cannot be paid holds up nobody else, and keeps its own share.
abstract contract BlockedRecipientBehaviour is ChannelFixture {
    /// @dev A test's own gas is too plentiful to show what a recipient can waste.
    uint256 internal constant GAS = 500_000;

    function _block(address party) internal virtual;

    function _unblock(address party) internal virtual {
        vm.etch(party, "");
    }

    function test_a_blocked_sender_cannot_stop_a_cooperative_close() public {
        _block(sender);
        _expectEvent();
        emit PaymentChannel.Deferred(id, sender, REFUND);
        _as(receiver).closeCooperatively{gas: GAS}(id, _claim(OWED));
        _assertBalances(OWED, 0, REFUND);
        _assertRedirects(sender, REFUND);
    }

    function test_a_blocked_receiver_cannot_stop_a_cooperative_close() public {
        _block(receiver);
        _expectEvent();
        emit PaymentChannel.Deferred(id, receiver, OWED);
        _as(sender).closeCooperatively{gas: GAS}(id, _endorsed(OPERATOR_KEY, OWED, true));
        _assertBalances(0, REFUND, OWED);
        _assertRedirects(receiver, OWED);
    }

    function test_a_blocked_sender_cannot_stop_a_withdrawal() public {
        _block(sender);
        _closeAndWait();
        channels.withdraw{gas: GAS}(id);
        _assertBalances(OWED, 0, REFUND);
        _unblock(sender);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_a_blocked_receiver_cannot_stop_a_withdrawal() public {
        _block(receiver);
        _closeAndWait();
        channels.withdraw{gas: GAS}(id);
        _assertBalances(0, REFUND, OWED);
        _unblock(receiver);
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_two_blocked_parties_settle_and_keep_their_shares() public {
        _block(sender);
        _block(receiver);
        _closeAndWait();
        channels.withdraw{gas: GAS}(id);
        vm.assertTrue(_state().isSettled);
        _assertBalances(0, 0, DEPOSIT);
        _assertRedirects(sender, REFUND);
        _assertRedirects(receiver, OWED);
    }

    function test_a_deferred_collection_is_paid_with_the_next() public {
        _block(receiver);
        _expectEvent();
        emit PaymentChannel.Deferred(id, receiver, OWED);
        _as(operator).collect{gas: GAS}(id, _claim(OWED));
        _assertBalances(0, 0, DEPOSIT);
        _unblock(receiver);
        _as(operator).collect(id, _claim(OWED + 1));
        _assertBalances(OWED + 1, 0, REFUND - 1);
    }

    function test_a_deferred_collection_is_redirected_without_closing() public {
        _block(receiver);
        _as(operator).collect{gas: GAS}(id, _claim(OWED));
        _assertRedirects(receiver, OWED);
        vm.assertFalse(_state().isSettled);
    }

    function test_a_blocked_destination_costs_the_caller_nothing() public {
        _block(stranger);
        _closeAndWait();
        vm.expectRevert(_refusal(stranger));
        _as(sender).withdrawTo{gas: GAS}(id, stranger);
        _assertRedirects(sender, REFUND);
    }

    function _refusal(address to) internal pure virtual returns (bytes memory) {
        return abi.encodeWithSelector(PaymentChannel.TransferFailed.selector, to);
    }

    function _assertRedirects(address party, uint128 share) private {
        uint256 before = _balance(ELSEWHERE);
        _as(party).withdrawTo(id, ELSEWHERE);
        vm.assertEq(_balance(ELSEWHERE) - before, share);
    }
}

contract RevertingRecipientTest is BlockedRecipientBehaviour {
    constructor() ChannelFixture(ETHER) {}

    function _block(address party) internal override {
        vm.etch(party, type(RevertingRecipient).runtimeCode);
    }
}

contract GasBurningRecipientTest is BlockedRecipientBehaviour {
    constructor() ChannelFixture(ETHER) {}

    function _block(address party) internal override {
        vm.etch(party, type(GasBurningRecipient).runtimeCode);
    }
}

contract FloodingRecipientTest is BlockedRecipientBehaviour {
    constructor() ChannelFixture(ETHER) {}

    function test_pays_recipients_that_accept_with_a_huge_reply() public {
        bytes memory code = address(new FloodingRecipient(true)).code;
        vm.etch(sender, code);
        vm.etch(receiver, code);
        _as(operator).closeCooperatively{gas: 4 * GAS}(id, _claim(OWED));
        _assertBalances(OWED, REFUND, 0);
    }

    function _block(address party) internal override {
        vm.etch(party, address(new FloodingRecipient(false)).code);
    }
}

contract BlacklistedRecipientTest is BlockedRecipientBehaviour {
    constructor() ChannelFixture(USDC) {}

    function _block(address party) internal override {
        IFiatToken(USDC).blacklist(party);
    }

    function _unblock(address party) internal override {
        IFiatToken(USDC).unBlacklist(party);
    }

    function _refusal(address) internal pure override returns (bytes memory) {
        return abi.encodeWithSignature("Error(string)", "Blacklistable: account is blacklisted");
    }
}
