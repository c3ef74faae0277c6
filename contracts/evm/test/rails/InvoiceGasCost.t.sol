// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../src/rails/Facilitator.sol";
import {CircleUsdc, IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Assets} from "../channel/support/Assets.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";
import {TransactionGas} from "./support/TransactionGas.sol";

/// @notice Records what whole transactions cost on Circle's USDC, behind its proxy.
/// forge-config: default.isolate = true
contract InvoiceGasCostTest is InvoiceFixture {
    /// @dev The payee holds some USDC already. A first balance costs 17,100 more.
    function setUp() public override {
        super.setUp();
        CircleUsdc.putBehindProxy(token);
        IFiatToken(token).mint(payee, 1);
    }

    function test_a_figure_includes_the_base_cost_and_the_calldata() public {
        bytes memory data =
            abi.encodeCall(facilitator.settle, (new Facilitator.Account[](0), false));
        bytes memory padded = bytes.concat(data, new bytes(100));
        uint256 gas = TransactionGas.send(address(facilitator), data);
        vm.assertGe(gas, 21_000 + 2100, "the base cost and a cold slot");
        vm.assertEq(TransactionGas.send(address(facilitator), padded), gas + 400);
    }

    function test_a_payment_in_a_batch_of_100_costs_at_most_40000() public {
        Facilitator.Account[] memory accounts = new Facilitator.Account[](10);
        for (uint256 i; i < 10; ++i) {
            Assets.fund(token, vm.addr(i + 1), address(facilitator), FUNDS);
            accounts[i] = _account(i + 1, 10);
        }
        uint256 gas = _record("settle, each of 100 from 10 new payers", accounts, 100);
        vm.assertGe(100 * 40_000, gas, "the budget");
    }

    function test_a_single_payment_costs_what_is_recorded() public {
        _record("settle, one, first", _batch(_invoice(0).account()), 1);
        _record("settle, one, later", _batch(_invoice(1).account()), 1);
    }

    function test_a_payment_with_a_permit_costs_what_is_recorded() public {
        IFiatToken(token).mint(vm.addr(1), FUNDS);
        Facilitator.Account memory account = _account(1, 1);
        account.permit = _invoice(1, 0).permit(FUNDS, NOW + 1 hours);
        _record("settle, one, first, with a permit", _batch(account), 1);
    }

    function _record(string memory name, Facilitator.Account[] memory accounts, uint256 count)
        private
        returns (uint256 gas)
    {
        uint256 before = _balance(payee);
        gas = TransactionGas.send(
            address(facilitator), abi.encodeCall(facilitator.settle, (accounts, false))
        );
        vm.assertEq(_balance(payee) - before, count * PRICE, "what was paid");
        vm.snapshotValue("Facilitator", name, gas / count);
    }
}
