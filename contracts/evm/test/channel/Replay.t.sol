// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {Signing} from "./support/Signing.sol";

/// @notice What was signed for one channel is useless on its twin with the same parties.
contract ReplayTest is ChannelFixture(ETHER) {
    PaymentChannel.Claim private collecting;
    PaymentChannel.Claim private closing;

    function test_signatures_are_useless_on_another_channel(uint256 salt, uint128 amount) public {
        _signClaims(amount);
        id = _open(_config(salt | 1));
        _assertUseless();
    }

    function test_signatures_are_useless_on_another_contract(bytes32 salt, uint128 amount) public {
        _signClaims(amount);
        channels = new PaymentChannel{salt: salt}();
        id = _open(_config(0));
        _assertUseless();
    }

    function test_signatures_are_useless_on_another_chain(uint32 offset, uint128 amount) public {
        _signClaims(amount);
        vm.chainId(block.chainid + 1 + offset);
        id = _open(_config(0));
        _assertUseless();
    }

    function test_every_term_changes_the_id() public view {
        PaymentChannel.Config[7] memory twins;
        for (uint256 i; i < twins.length; ++i) {
            twins[i] = _config(0);
        }
        twins[0].sender = stranger;
        twins[1].signer = stranger;
        twins[2].receiver = stranger;
        twins[3].operator = stranger;
        twins[4].token = stranger;
        twins[5].challengePeriod += 1;
        twins[6].salt = id;
        for (uint256 i; i < twins.length; ++i) {
            vm.assertTrue(channels.channelId(twins[i]) != id);
        }
    }

    /// @dev A fork copies the deposit with the id, so the receiver keeps its share on both sides.
    function test_a_fork_keeps_vouchers_and_voids_endorsements() public {
        _signClaims(OWED);
        vm.chainId(block.chainid + 1);
        vm.expectPartialRevert(PaymentChannel.InvalidEndorsement.selector);
        _as(stranger).collect(id, collecting);
        _as(receiver).collect(id, collecting);
        vm.assertEq(_balance(receiver), collecting.amount);
    }

    function _signClaims(uint128 amount) private {
        amount = 1 + amount % DEPOSIT;
        collecting = _endorsed(OPERATOR_KEY, amount, false);
        closing = _endorsed(OPERATOR_KEY, amount, true);
    }

    /// @dev Each old signature is tried beside a good one, so that neither hides behind the other.
    function _assertUseless() private {
        vm.expectPartialRevert(PaymentChannel.InvalidVoucher.selector);
        _as(receiver).closeChannel(id, collecting);
        _as(sender).requestExit(id);
        _assertEveryClaimRefused(receiver, PaymentChannel.InvalidVoucher.selector);

        collecting.voucher = Signing.voucher(SESSION_KEY, id, DEPOSIT);
        closing.voucher = collecting.voucher;
        _assertEveryClaimRefused(stranger, PaymentChannel.InvalidEndorsement.selector);

        _as(stranger).closeCooperatively(id, _endorsed(OPERATOR_KEY, closing.amount, true));
        vm.assertEq(_balance(receiver), closing.amount);
    }

    function _assertEveryClaimRefused(address caller, bytes4 selector) private {
        vm.expectPartialRevert(selector);
        _as(caller).collect(id, collecting);
        vm.expectPartialRevert(selector);
        _as(caller).challengeClose(id, collecting);
        vm.expectPartialRevert(selector);
        _as(caller).closeCooperatively(id, closing);
    }
}
