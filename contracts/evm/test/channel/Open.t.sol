// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {Assets, ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {Signing} from "./support/Signing.sol";

/// @notice Opening a channel, and reading it back.
abstract contract OpenBehaviour is ChannelFixture {
    function test_takes_the_deposit_and_records_the_terms(uint128 deposit, uint256 salt) public {
        if (deposit == 0) deposit = 1;
        PaymentChannel.Config memory config = _config(salt | 1);
        bytes32 expected = Signing.channelId(channels, config);
        vm.assertEq(channels.channelId(config), expected);
        _fund(deposit);

        _expectEvent();
        emit PaymentChannel.Opened(expected, sender, receiver, token, deposit);
        vm.assertEq(_openWith(config, deposit), expected);

        PaymentChannel.State memory fresh;
        fresh.deposit = deposit;
        (PaymentChannel.Config memory terms, PaymentChannel.State memory state) =
            channels.getChannel(expected);
        vm.assertEq(abi.encode(terms, state), abi.encode(config, fresh));
        _assertBalances(0, 0, uint256(DEPOSIT) + deposit);
    }

    function test_refuses_to_open_in_anothers_name() public {
        _fund(DEPOSIT);
        vm.deal(stranger, DEPOSIT);
        _expectError(PaymentChannel.NotAllowed.selector, stranger);
        _as(stranger).openChannel{value: Assets.valueFor(token, DEPOSIT)}(_config(1), DEPOSIT);
    }

    function test_refuses_a_zero_signer() public {
        PaymentChannel.Config memory config = _config(1);
        config.signer = address(0);
        _fund(DEPOSIT);
        _expectError(PaymentChannel.InvalidParty.selector, address(0));
        _openWith(config, DEPOSIT);
    }

    function test_refuses_a_receiver_that_could_never_spend() public {
        PaymentChannel.Config memory config = _config(1);
        address[2] memory receivers = [address(0), address(channels)];
        _fund(DEPOSIT);
        for (uint256 i; i < receivers.length; ++i) {
            config.receiver = receivers[i];
            _expectError(PaymentChannel.InvalidParty.selector, receivers[i]);
            _openWith(config, DEPOSIT);
        }
    }

    function test_accepts_the_shortest_and_the_longest_challenge_period() public {
        vm.assertEq(channels.MIN_CHALLENGE_PERIOD(), 10 minutes);
        vm.assertEq(channels.MAX_CHALLENGE_PERIOD(), 30 days);
        PaymentChannel.Config memory config = _config(1);
        config.challengePeriod = 10 minutes;
        _open(config);
        config.challengePeriod = 30 days;
        _open(config);
    }

    function test_refuses_a_challenge_period_out_of_bounds() public {
        PaymentChannel.Config memory config = _config(1);
        uint32[3] memory periods = [uint32(0), 10 minutes - 1, 30 days + 1];
        _fund(DEPOSIT);
        for (uint256 i; i < periods.length; ++i) {
            config.challengePeriod = periods[i];
            _expectError(PaymentChannel.InvalidChallengePeriod.selector, periods[i]);
            _openWith(config, DEPOSIT);
        }
    }

    function test_refuses_an_empty_deposit() public {
        _expectError(PaymentChannel.InvalidDeposit.selector, 0, 0);
        _openWith(_config(1), 0);
    }

    function test_refuses_the_wrong_amount_of_ether(uint128 value) public {
        uint256 expected = Assets.valueFor(token, DEPOSIT);
        if (value == expected) ++value;
        _fund(DEPOSIT);
        vm.deal(sender, value);
        _expectError(PaymentChannel.InvalidDeposit.selector, expected, value);
        _as(sender).openChannel{value: value}(_config(1), DEPOSIT);
    }

    function test_refuses_an_id_that_is_open() public {
        _assertCannotReopen();
    }

    function test_never_reopens_an_id_closed_cooperatively() public {
        _as(receiver).closeCooperatively(id, _claim(DEPOSIT));
        _assertCannotReopen();
    }

    function test_never_reopens_an_id_that_the_sender_left() public {
        _as(sender).requestExit(id);
        vm.warp(DEADLINE + 1);
        channels.withdraw(id);
        _assertCannotReopen();
    }

    function test_refuses_ether_sent_without_a_channel() public {
        vm.deal(address(this), 1);
        (bool isTaken,) = address(channels).call{value: 1}("");
        vm.assertFalse(isTaken);
    }

    function test_reads_an_unknown_channel_as_zeros() public view {
        (PaymentChannel.Config memory config, PaymentChannel.State memory state) =
            channels.getChannel(~id);
        vm.assertEq(abi.encode(config, state), new bytes(13 * 32));
    }

    function test_reads_many_states_in_the_order_asked() public {
        bytes32[] memory ids = new bytes32[](3);
        (ids[0], ids[1], ids[2]) = (_open(_config(1)), ~id, id);
        _as(receiver).closeChannel(id, _claim(OWED));

        PaymentChannel.State[] memory expected = new PaymentChannel.State[](3);
        expected[0].deposit = DEPOSIT;
        (expected[2].deposit, expected[2].payout, expected[2].deadline) = (DEPOSIT, OWED, DEADLINE);
        vm.assertEq(abi.encode(channels.getStates(ids)), abi.encode(expected));
        vm.assertEq(channels.getStates(new bytes32[](0)).length, 0);
    }

    function test_refuses_every_action_on_an_unknown_channel() public {
        id = ~id;
        PaymentChannel.Claim memory claim = _claim(OWED);
        bytes[8] memory calls = [
            abi.encodeCall(channels.topUp, (id, 1)),
            abi.encodeCall(channels.collect, (id, claim)),
            abi.encodeCall(channels.closeCooperatively, (id, claim)),
            abi.encodeCall(channels.closeChannel, (id, claim)),
            abi.encodeCall(channels.requestExit, (id)),
            abi.encodeCall(channels.challengeClose, (id, claim)),
            abi.encodeCall(channels.withdraw, (id)),
            abi.encodeCall(channels.withdrawTo, (id, ELSEWHERE))
        ];
        for (uint256 i; i < calls.length; ++i) {
            (bool isDone, bytes memory reason) = address(channels).call(calls[i]);
            vm.assertFalse(isDone);
            vm.assertEq(reason, abi.encodeWithSelector(PaymentChannel.UnknownChannel.selector, id));
        }
    }

    function _assertCannotReopen() private {
        _fund(DEPOSIT);
        _expectError(PaymentChannel.ChannelExists.selector, id);
        _openWith(_config(0), DEPOSIT);
    }
}

contract OpenEtherTest is OpenBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract OpenUsdcTest is OpenBehaviour {
    constructor() ChannelFixture(USDC) {}
}
