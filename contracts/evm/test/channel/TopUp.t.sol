// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {Assets, ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice Adding to a deposit.
abstract contract TopUpBehaviour is ChannelFixture {
    function test_adds_to_the_deposit() public {
        _fund(5);
        _expectEvent();
        emit PaymentChannel.ToppedUp(id, DEPOSIT + 5);
        _topUp(5);
        vm.assertEq(_state().deposit, DEPOSIT + 5);
        _assertBalances(0, 0, DEPOSIT + 5);
    }

    function test_revives_a_channel_that_was_spent() public {
        _as(receiver).collect(id, _claim(DEPOSIT));
        _fund(5);
        _topUp(5);
        _as(receiver).closeCooperatively(id, _claim(DEPOSIT + 2));
        _assertBalances(DEPOSIT + 2, 3, 0);
    }

    function test_refuses_anyone_but_the_sender() public {
        address[4] memory callers = [session, receiver, operator, stranger];
        for (uint256 i; i < callers.length; ++i) {
            _expectError(PaymentChannel.NotAllowed.selector, callers[i]);
            _as(callers[i]).topUp(id, 5);
        }
    }

    function test_refuses_nothing() public {
        _expectError(PaymentChannel.InvalidDeposit.selector, 0, 0);
        _topUp(0);
    }

    function test_refuses_the_wrong_amount_of_ether() public {
        _fund(5);
        vm.deal(sender, 4);
        _expectError(PaymentChannel.InvalidDeposit.selector, Assets.valueFor(token, 5), 4);
        _as(sender).topUp{value: 4}(id, 5);
    }

    /// @dev A deposit that wrapped round to zero would free the id.
    function test_refuses_a_total_that_overflows() public {
        uint128 amount = type(uint128).max - DEPOSIT + 1;
        _fund(amount);
        vm.expectRevert(abi.encodeWithSignature("Panic(uint256)", 0x11));
        _topUp(amount);
    }

    function test_refuses_a_closing_channel() public {
        _as(sender).requestExit(id);
        _fund(5);
        _expectError(PaymentChannel.AlreadyClosing.selector, DEADLINE);
        _topUp(5);
    }

    function test_refuses_a_settled_channel() public {
        _as(receiver).closeCooperatively(id, _claim(OWED));
        _expectError(PaymentChannel.ChallengePeriodOver.selector);
        _topUp(5);
    }
}

contract TopUpEtherTest is TopUpBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract TopUpUsdcTest is TopUpBehaviour {
    constructor() ChannelFixture(USDC) {}
}
