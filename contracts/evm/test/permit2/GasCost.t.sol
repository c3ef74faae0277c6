// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Permit2Batcher} from "../../src/rails/Permit2Batcher.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Assets} from "../channel/support/Assets.sol";
import {TransactionGas} from "../rails/support/TransactionGas.sol";
import {PERMIT2, Permit2Fixture} from "./support/Permit2Fixture.sol";

/// @notice Records what an `upto` payment costs in whole transactions. Each has its own payer and a
/// random nonce, and the payee holds some USDC already.
/// forge-config: default.isolate = true
contract Permit2GasCostTest is Permit2Fixture {
    function test_one_payment_from_an_allowance() public {
        _record("alone, from an allowance", 1, false);
    }

    function test_one_payment_from_a_first_permit() public {
        _record("alone, from a first permit", 1, true);
    }

    function test_50_payments_from_allowances() public {
        _record("each of 50, from an allowance", 50, false);
    }

    function test_50_payments_from_first_permits() public {
        _record("each of 50, from a first permit", 50, true);
    }

    function _record(string memory name, uint256 count, bool hasPermits) private {
        IFiatToken(token).mint(payee, 1);
        Permit2Batcher.Payment[] memory batch = new Permit2Batcher.Payment[](count);
        for (uint256 key = 1; key <= count; ++key) {
            batch[key - 1] = _upto(key, uint256(keccak256(abi.encode(key))));
            if (hasPermits) {
                IFiatToken(token).mint(vm.addr(key), FUNDS);
                batch[key - 1] = _withPermit(key, batch[key - 1]);
            } else {
                Assets.fund(token, vm.addr(key), PERMIT2, FUNDS);
            }
        }
        uint256 gas =
            TransactionGas.send(address(batcher), abi.encodeCall(batcher.settle, (batch, true)));
        vm.assertEq(_balance(payee), 1 + count * CHARGE);
        vm.snapshotValue("Permit2Batcher", name, gas / count);
    }
}
