// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../src/rails/Facilitator.sol";
import {vm} from "../Vm.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";

/// @notice A node estimates the least gas that does not revert, so that must pay everything.
contract InvoiceGasLimitTest is InvoiceFixture {
    function test_a_lenient_batch_that_is_short_of_gas_reverts() public {
        Facilitator.Account[] memory accounts =
            _batch(_account(OTHER_KEY, 10), _account(PAYER_KEY, 10));
        for (uint256 gas = 100_000;; gas += 10_000) {
            try facilitator.settle{gas: gas}(accounts, false) {
                break;
            } catch {}
        }
        vm.assertEq(_balance(payee), 20 * PRICE, "what the least gas paid");
    }
}
