// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {vm} from "../Vm.sol";
import {GasLimitBehaviour} from "../channel/GasLimit.t.sol";
import {ETHER, USDC} from "../channel/support/Assets.sol";
import {ChannelFixture} from "../channel/support/ChannelFixture.sol";
import {Amsterdam, UnusedAddress} from "./support/Amsterdam.sol";

/// @notice A transfer that fills a new balance is made, or the whole call reverts.
contract ChannelUsdcPayoutTest is GasLimitBehaviour {
    constructor() ChannelFixture(USDC) {
        (ampleGas, gasStep) = (600_000, 5000);
    }

    function _placeToken() internal override {
        Amsterdam.placeUsdc(USDC);
    }

    function _assertOutcome(bytes32, uint128 refund) internal view override {
        _assertBalances(OWED, refund, 2 * DEPOSIT - OWED - refund);
    }
}

/// @notice `FAIR_ETHER_GAS` does not create an account, so the least gas that closes a spent channel
/// defers the ether of a receiver whose address is unused. Each test is a way to get it.
contract ChannelEtherPayoutTest is ChannelFixture {
    constructor() ChannelFixture(ETHER) {}

    function setUp() public override {
        super.setUp();
        vm.etch(receiver, type(UnusedAddress).runtimeCode);
        _sendWithLeastGas(abi.encodeCall(channels.closeCooperatively, (id, _claim(DEPOSIT))));
        _assertBalances(0, 0, DEPOSIT);
    }

    function test_anyone_pays_it_out_with_more_gas() public {
        _as(stranger).withdraw{gas: 600_000}(id);
        _assertBalances(DEPOSIT, 0, 0);
    }

    function test_the_least_gas_pays_it_out_only_once_the_address_holds_a_wei() public {
        bytes memory data = abi.encodeCall(channels.withdraw, (id));
        _sendWithLeastGas(data);
        _assertBalances(0, 0, DEPOSIT);
        vm.deal(receiver, 1);
        _sendWithLeastGas(data);
        _assertBalances(DEPOSIT + 1, 0, 0);
    }

    function test_the_receiver_sends_it_to_another_unused_address() public {
        vm.etch(ELSEWHERE, type(UnusedAddress).runtimeCode);
        _as(receiver).withdrawTo(id, ELSEWHERE);
        vm.assertEq(ELSEWHERE.balance, DEPOSIT);
    }

    function _sendWithLeastGas(bytes memory data) private {
        bool isDone;
        for (uint256 gas; !isDone; gas += 5000) {
            vm.assertGe(600_000, gas, "no gas was enough");
            (isDone,) = address(_as(operator)).call{gas: gas}(data);
        }
    }
}
