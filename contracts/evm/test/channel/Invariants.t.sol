// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Walk} from "../Walk.sol";
import {Assets, USDC} from "./support/Assets.sol";
import {ChannelModel} from "./support/ChannelModel.sol";
import {Signing} from "./support/Signing.sol";

/// @notice What holds after any sequence of calls, over several channels, tokens and parties.
contract InvariantsTest {
    address private constant ELSEWHERE = address(0xE15E);

    ChannelModel private model;
    PaymentChannel private channels;

    function setUp() public {
        vm.warp(1_800_000_000);
        model = new ChannelModel();
        channels = model.CHANNELS();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(model);
    }

    function invariant_funds_are_conserved() public view {
        ChannelModel.Channel[] memory book = model.all();
        for (uint256 t; t < 3; ++t) {
            address token = model.tokens(t);
            uint256 total;
            for (uint256 i; i < book.length; ++i) {
                if (book[i].config.token == token) total += _assertConserved(book[i]);
            }
            vm.assertEq(Assets.balanceOf(token, address(channels)), total, "the contract's balance");
            for (uint256 i; i < 5; ++i) {
                address party = model.parties(i);
                uint256 balance = Assets.balanceOf(token, party);
                vm.assertEq(balance, model.balanceOf(token, party), "a party's balance");
                total += balance;
            }
            vm.assertEq(total, 5 * model.FUNDS(), "the supply");
        }
    }

    /// @dev The model only ever raises a payout, and sets a deadline once.
    function invariant_a_payout_never_falls_and_a_deadline_never_moves() public view {
        ChannelModel.Channel[] memory book = model.all();
        for (uint256 i; i < book.length; ++i) {
            (, PaymentChannel.State memory state) = channels.getChannel(book[i].id);
            vm.assertEq(state.payout, book[i].payout, "the payout");
            vm.assertEq(state.deadline, book[i].deadline, "the deadline");
            vm.assertEq(state.isSettled, book[i].isSettled);
        }
    }

    /// @dev The best single proof is the bound: vouchers and sets never add up.
    function invariant_a_payout_is_within_what_was_signed_and_revealed_in_time() public view {
        ChannelModel.Channel[] memory book = model.all();
        for (uint256 i; i < book.length; ++i) {
            (, PaymentChannel.State memory state) = channels.getChannel(book[i].id);
            if (state.payout <= book[i].promised) continue;
            vm.assertGe(model.bestLockedCeiling(book[i].id), state.payout, "an unproven payout");
        }
    }

    function invariant_each_side_can_leave_alone_with_exactly_its_share() public {
        ChannelModel.Channel[] memory book = model.all();
        _leaveEveryChannel(book, _leaveAsSender);
        _leaveEveryChannel(book, _leaveAsReceiver);
    }

    function test_a_walk_reaches_every_hard_state() public {
        bytes4[] memory steps = new bytes4[](13);
        steps[0] = model.open.selector;
        steps[1] = model.topUp.selector;
        steps[2] = model.collect.selector;
        steps[3] = model.reveal.selector;
        steps[4] = model.collectLocked.selector;
        steps[5] = model.challenge.selector;
        steps[6] = model.closeCooperatively.selector;
        steps[7] = model.close.selector;
        steps[8] = model.requestExit.selector;
        steps[9] = model.withdraw.selector;
        steps[10] = model.withdrawTo.selector;
        steps[11] = model.wait.selector;
        steps[12] = model.obstruct.selector;
        Walk.take(address(model), steps, _checkPayouts);
        ChannelModel.Reach memory reach = model.reach();
        vm.assertGe(reach.closes, 1, "no close began");
        vm.assertGe(reach.challenges, 1, "no close was challenged");
        vm.assertGe(reach.timedSettlements, 1, "no channel settled after its deadline");
        vm.assertGe(reach.cooperativeSettlements, 1, "no channel settled cooperatively");
        vm.assertGe(reach.deferrals, 1, "no transfer was deferred");
    }

    /// @dev Too few of forge's own runs come as far as collecting a lock.
    function test_the_invariants_hold_on_a_walk_among_locks() public {
        bytes4[] memory steps = new bytes4[](6);
        steps[0] = model.open.selector;
        steps[1] = model.collectLocked.selector;
        steps[2] = model.collectLocked.selector;
        steps[3] = model.reveal.selector;
        steps[4] = model.collect.selector;
        steps[5] = model.wait.selector;
        Walk.take(address(model), steps, _checkPayouts);
        vm.assertGe(model.reach().lockedCollections, 1, "no lock was collected");
        vm.assertGe(model.reach().lateReveals, 1, "no preimage came late");
        vm.assertGe(model.reach().refusedReveals, 1, "no reveal missed its deadline");
    }

    function _checkPayouts() private view {
        invariant_funds_are_conserved();
        invariant_a_payout_is_within_what_was_signed_and_revealed_in_time();
    }

    function _assertConserved(ChannelModel.Channel memory channel) private view returns (uint256) {
        (, PaymentChannel.State memory state) = channels.getChannel(channel.id);
        vm.assertEq(state.deposit, channel.deposit, "the deposit");
        vm.assertEq(state.paidOut, channel.paidOut, "what the receiver was paid");
        vm.assertEq(
            state.isRefunded ? state.deposit - state.payout : 0, channel.refunded, "the refund"
        );
        vm.assertEq(
            channel.held + channel.paidOut + channel.refunded, channel.deposit, "a channel's funds"
        );
        return channel.held;
    }

    /// @dev Nobody can leave a paused token. Blacklists and parties that refuse ether stay.
    function _leaveEveryChannel(
        ChannelModel.Channel[] memory book,
        function(ChannelModel.Channel memory) internal leave
    ) private {
        uint256 snapshot = vm.snapshotState();
        vm.prank(address(model));
        IFiatToken(USDC).unpause();
        uint256 start = block.timestamp;
        for (uint256 i; i < book.length; ++i) {
            if (book[i].held > 0) leave(book[i]);
            vm.warp(start);
        }
        vm.revertToStateAndDelete(snapshot);
    }

    function _leaveAsSender(ChannelModel.Channel memory channel) private {
        if (!channel.isSettled && channel.deadline == 0) {
            vm.prank(channel.config.sender);
            channels.requestExit(channel.id);
        }
        vm.warp(block.timestamp + channel.config.challengePeriod + 1);
        _assertTakesShare(channel, channel.config.sender, true);
    }

    /// @dev While the payout can rise, the receiver's share is its best voucher, with no wait.
    function _leaveAsReceiver(ChannelModel.Channel memory channel) private {
        bool isDecided =
            channel.isSettled || (channel.deadline != 0 && block.timestamp > channel.deadline);
        PaymentChannel.Claim memory claim;
        claim.amount = channel.promised < channel.deposit ? channel.promised : channel.deposit;
        if (!isDecided && claim.amount > channel.payout) {
            claim.voucher =
                Signing.voucher(model.keyOf(channel.config.signer), channel.id, channel.promised);
            vm.prank(channel.config.receiver);
            if (channel.deadline == 0) channels.closeChannel(channel.id, claim);
            else channels.challengeClose(channel.id, claim);
            channel.payout = claim.amount;
        }
        _assertTakesShare(channel, channel.config.receiver, isDecided);
    }

    function _assertTakesShare(ChannelModel.Channel memory channel, address party, bool isDecided)
        private
    {
        uint256 share;
        if (party == channel.config.receiver) share += channel.payout - channel.paidOut;
        if (party == channel.config.sender && isDecided) {
            share += channel.deposit - channel.payout - channel.refunded;
        }
        uint256 before = Assets.balanceOf(channel.config.token, ELSEWHERE);
        vm.prank(party);
        try channels.withdrawTo(channel.id, ELSEWHERE) {}
        catch (bytes memory reason) {
            vm.assertEq(reason, abi.encodePacked(PaymentChannel.NothingToWithdraw.selector));
        }
        vm.assertEq(Assets.balanceOf(channel.config.token, ELSEWHERE) - before, share, "the share");
    }
}
