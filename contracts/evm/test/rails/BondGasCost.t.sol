// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Bond} from "../../src/rails/Bond.sol";
import {CircleUsdc, IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Assets} from "../channel/support/Assets.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";
import {TransactionGas} from "./support/TransactionGas.sol";

/// @notice Records what whole transactions cost on Circle's USDC, behind its proxy.
/// forge-config: default.isolate = true
contract BondGasCostTest is BondFixture {
    /// @dev Every party holds some USDC already. A first balance costs 17,100 more.
    function setUp() public override {
        super.setUp();
        CircleUsdc.putBehindProxy(token);
        IFiatToken(token).mint(payee, 1);
        IFiatToken(token).mint(payer, 1);
        for (uint256 key = 1; key <= 10; ++key) {
            _deposit(vm.addr(key), DEPOSIT);
        }
    }

    function test_a_payment_in_a_batch_of_100_costs_at_most_20000() public {
        uint256 gas = _recordBatch("settle, each of 100 from 10 new agents", 0, 100, _gatewayNonce);
        vm.assertGe(100 * 20_000, gas, "the budget");
    }

    function test_a_payment_with_a_random_nonce_costs_what_is_recorded() public {
        _recordBatch("settle, each of 100 from 10 new agents, random nonces", 0, 100, _randomNonce);
    }

    function test_a_single_payment_costs_what_is_recorded() public {
        _recordBatch("settle, one, first in its word", 0, 1, _gatewayNonce);
        _recordBatch("settle, one, later in its word", 10, 1, _gatewayNonce);
    }

    function test_depositing_costs_what_is_recorded() public {
        Assets.fund(token, stranger, address(bond), 3 * DEPOSIT);
        _record("deposit, first", stranger, abi.encodeCall(bond.deposit, (token, DEPOSIT)));
        _record("deposit, later", stranger, abi.encodeCall(bond.deposit, (token, DEPOSIT)));
    }

    function test_withdrawing_costs_what_is_recorded() public {
        _settle(_bill(0));
        _record("requestWithdrawal", payer, abi.encodeCall(bond.requestWithdrawal, (token)));
        _record("cancelWithdrawal", payer, abi.encodeCall(bond.cancelWithdrawal, (token)));
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        _record("withdraw", payer, abi.encodeCall(bond.withdraw, (token, payer)));
    }

    function test_slashing_costs_what_is_recorded() public {
        Bond.Service[] memory services = _bill(0, payee, BOND).and(_bill(1));
        _record("slash, two intents", payee, abi.encodeCall(bond.slash, (payer, token, services)));
        vm.warp(NOW + DELAY);
        _record("repay", payee, abi.encodeCall(bond.repay, (payer, token, payee)));
    }

    /// @dev The agents take turns.
    function _recordBatch(
        string memory name,
        uint256 first,
        uint256 count,
        function(uint256) internal pure returns (uint256) nonceOf
    ) private returns (uint256 gas) {
        Bill memory bill = _bill(0);
        Bond.Service[] memory services = bill.batch();
        services[0].intents = new Bond.Intent[](count);
        for (uint256 i; i < count; ++i) {
            bill.key = (first + i) % 10 + 1;
            bill.nonce = SafeCast.toUint128(nonceOf(first + i));
            services[0].intents[i] = bill.intent();
        }
        uint256 before = _balance(payee);
        gas = TransactionGas.send(address(bond), abi.encodeCall(bond.settle, (services, false)));
        vm.assertEq(_balance(payee) - before, count * PRICE, "what was paid");
        vm.snapshotValue("Bond", name, gas / count);
    }

    function _record(string memory name, address sender, bytes memory data) private {
        vm.prank(sender);
        vm.snapshotValue("Bond", name, TransactionGas.send(address(bond), data));
    }

    /// @dev 32 bits of deadline, 24 of word, 8 that count across all agents, and 64 random ones.
    function _gatewayNonce(uint256 serial) private pure returns (uint256) {
        return
            uint256(DEADLINE) << 96 | 0xa1b2c3 * 2 ** 72 | serial << 64 | _randomNonce(serial) >> 64;
    }

    function _randomNonce(uint256 serial) private pure returns (uint256) {
        return uint256(keccak256(abi.encode(serial))) >> 128;
    }
}
