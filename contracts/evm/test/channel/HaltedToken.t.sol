// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice While Circle stops every transfer, shares are still decided on time, and are paid later.
contract HaltedTokenTest is ChannelFixture(USDC) {
    function test_a_paused_token_takes_no_deposit() public {
        _fund(DEPOSIT);
        IFiatToken(USDC).pause();
        vm.expectRevert("Pausable: paused");
        _openWith(_config(1), DEPOSIT);
        vm.expectRevert("Pausable: paused");
        _topUp(1);
    }

    function test_a_pause_does_not_cost_the_receiver_its_challenge() public {
        IFiatToken(USDC).pause();
        _as(sender).requestExit(id);
        _as(receiver).collect(id, _claim(1));
        _as(receiver).challengeClose(id, _claim(OWED));
        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        vm.expectRevert("Pausable: paused");
        _as(sender).withdrawTo(id, ELSEWHERE);
        _assertBalances(0, 0, DEPOSIT);

        IFiatToken(USDC).unpause();
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_a_close_during_a_pause_defers_both_shares() public {
        IFiatToken(USDC).pause();
        _assertCloseDefersBoth();
        IFiatToken(USDC).unpause();
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function test_blacklisting_the_contract_freezes_both_shares_until_lifted() public {
        IFiatToken(USDC).blacklist(address(channels));
        _assertCloseDefersBoth();
        vm.expectRevert("Blacklistable: account is blacklisted");
        _as(sender).withdrawTo(id, ELSEWHERE);
        IFiatToken(USDC).unBlacklist(address(channels));
        channels.withdraw(id);
        _assertBalances(OWED, REFUND, 0);
    }

    function _assertCloseDefersBoth() private {
        _expectEvent();
        emit PaymentChannel.Deferred(id, receiver, OWED);
        _expectEvent();
        emit PaymentChannel.Deferred(id, sender, REFUND);
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _assertBalances(0, 0, DEPOSIT);
    }
}
