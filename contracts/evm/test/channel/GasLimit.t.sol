// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {CircleUsdc} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {OddToken} from "./support/OddToken.sol";
import {GasBurningRecipient} from "./support/Recipients.sol";

/// @notice What a caller can do by choosing how much gas to give.
abstract contract GasLimitBehaviour is ChannelFixture {
    uint256 internal ampleGas = 300_000;
    uint256 internal gasStep = 500;
    bytes32 private expiredId;

    /// @dev Done here so that each test meets cold storage, as a transaction does.
    function setUp() public override {
        super.setUp();
        expiredId = id;
        _closeAndWait();
        id = _open(_config(1));
    }

    /// @dev Judges a call that succeeded, by what it should have paid.
    function _assertOutcome(bytes32 channel, uint128 refund) internal virtual;

    function test_no_gas_limit_spoils_a_collection(uint256 gas) public {
        _collect(gas % ampleGas);
    }

    function test_no_gas_limit_spoils_a_cooperative_close(uint256 gas) public {
        _close(gas % ampleGas);
    }

    function test_no_gas_limit_spoils_a_withdrawal(uint256 gas) public {
        _withdraw(gas % ampleGas);
    }

    /// @dev A node's estimate is the least gas that succeeds, which a fuzzer would seldom hit.
    function test_the_least_gas_that_succeeds_spoils_nothing() public {
        _raiseGasUntilDone(_collect);
        _raiseGasUntilDone(_close);
        _raiseGasUntilDone(_withdraw);
    }

    function _raiseGasUntilDone(function(uint256) internal returns (bool) attempt) private {
        uint256 snapshot = vm.snapshotState();
        for (uint256 gas; !attempt(gas); gas += gasStep) {
            vm.assertGe(ampleGas, gas, "no gas was enough");
        }
        vm.revertToStateAndDelete(snapshot);
    }

    function _collect(uint256 gas) private returns (bool isDone) {
        isDone = _call(gas, abi.encodeCall(channels.collect, (id, _claim(OWED))));
        if (isDone) _assertOutcome(id, 0);
    }

    function _close(uint256 gas) private returns (bool isDone) {
        isDone = _call(gas, abi.encodeCall(channels.closeCooperatively, (id, _claim(OWED))));
        if (isDone) _assertOutcome(id, REFUND);
    }

    function _withdraw(uint256 gas) private returns (bool isDone) {
        isDone = _call(gas, abi.encodeCall(channels.withdraw, (expiredId)));
        if (isDone) _assertOutcome(expiredId, REFUND);
    }

    function _call(uint256 gas, bytes memory data) internal returns (bool isDone) {
        (isDone,) = address(_as(operator)).call{gas: gas}(data);
    }
}

/// @notice A token transfer is made, or the whole call reverts.
contract GasLimitUsdcTest is GasLimitBehaviour {
    constructor() ChannelFixture(USDC) {}

    function _placeToken() internal override {
        CircleUsdc.place(USDC);
        CircleUsdc.putBehindProxy(USDC);
    }

    function _assertOutcome(bytes32, uint128 refund) internal view override {
        _assertBalances(OWED, refund, 2 * DEPOSIT - OWED - refund);
    }
}

/// @notice A failed USDC transfer leaves too little gas to finish the call anyway. A costlier one
/// leaves enough, so only the contract's own check stops the deferral.
contract GasLimitCostlyTokenTest is GasLimitBehaviour {
    constructor() ChannelFixture(address(new OddToken())) {
        OddToken(token).setQuirk(OddToken.Quirk.CostsMuchGas);
        (ampleGas, gasStep) = (900_000, 10_000);
    }

    function _assertOutcome(bytes32, uint128 refund) internal view override {
        _assertBalances(OWED, refund, 2 * DEPOSIT - OWED - refund);
    }
}

/// @notice Too little gas defers no ether either.
contract GasLimitEtherTest is GasLimitBehaviour {
    constructor() ChannelFixture(ETHER) {
        ampleGas = 400_000;
    }

    /// @dev A sender's code can behave in a simulation, and not in a block.
    function test_the_least_gas_that_closes_does_so_whatever_the_sender_burns() public {
        bytes memory data = abi.encodeCall(channels.closeCooperatively, (id, _claim(OWED)));
        (uint256 snapshot, uint256 gas) = (vm.snapshotState(), 0);
        while (!_call(gas, data)) gas += gasStep;
        vm.revertToStateAndDelete(snapshot);
        vm.etch(sender, type(GasBurningRecipient).runtimeCode);
        vm.assertTrue(_call(gas, data));
        vm.assertEq(receiver.balance, OWED);
    }

    /// @dev That is what a node's estimate finds.
    function test_the_least_gas_that_succeeds_pays_the_ether() public {
        bytes memory data = abi.encodeCall(channels.collect, (id, _claim(OWED)));
        for (uint256 gas; !_call(gas, data); gas += gasStep) {}
        vm.assertEq(_state().payout, OWED);
        vm.assertEq(receiver.balance, OWED);
    }

    function _assertOutcome(bytes32, uint128 refund) internal view override {
        _assertBalances(OWED, refund, 2 * DEPOSIT - OWED - refund);
    }
}
