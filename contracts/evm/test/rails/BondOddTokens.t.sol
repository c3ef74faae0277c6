// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {BondFixture} from "./support/BondFixture.sol";
import {Reenterer} from "./support/Reenterer.sol";

/// @notice The bond with tokens that depart from ERC-20.
contract BondOddTokensTest is BondFixture {
    function test_works_with_a_token_that_returns_nothing() public {
        OddToken(token).setQuirk(OddToken.Quirk.ReturnsNothing);
        _useEveryTransfer();
        vm.assertEq(_balance(payee), PRICE);
        vm.assertEq(_balance(address(bond)), 0);
    }

    function test_a_transfer_that_returns_false_reverts() public {
        OddToken(token).setQuirk(OddToken.Quirk.MovesAndReturnsFalse);
        vm.expectPartialRevert(SafeERC20.SafeERC20FailedOperation.selector);
        _settle(_bill(0));
    }

    function test_refuses_a_deposit_that_arrives_short() public {
        OddToken(token).mint(payer, PRICE);
        OddToken(token).setQuirk(OddToken.Quirk.TakesFee);
        _expectError(Bond.ShortDeposit.selector, PRICE - 1);
        _as(payer).deposit(token, PRICE);
    }

    function test_no_transfer_can_reenter_any_function() public {
        OddToken(token).setQuirk(OddToken.Quirk.CallsHolder);
        bytes[7] memory entries = [
            abi.encodeCall(bond.deposit, (token, 1)),
            abi.encodeCall(bond.requestWithdrawal, (token)),
            abi.encodeCall(bond.cancelWithdrawal, (token)),
            abi.encodeCall(bond.withdraw, (token, stranger)),
            abi.encodeCall(bond.settle, (_bill(0).batch(), false)),
            abi.encodeCall(bond.slash, (payer, token, _bill(0).batch())),
            abi.encodeCall(bond.repay, (payer, token, otherPayee))
        ];
        address[4] memory parties = [payer, payee, stranger, otherPayee];
        for (uint256 i; i < entries.length; ++i) {
            uint256 snapshot = vm.snapshotState();
            for (uint256 j; j < parties.length; ++j) {
                vm.etch(parties[j], type(Reenterer).runtimeCode);
                Reenterer(parties[j]).arm(address(bond), entries[i]);
            }
            _useEveryTransfer();
            for (uint256 j; j < parties.length; ++j) {
                vm.assertEq(
                    Reenterer(parties[j]).refusal(),
                    abi.encodePacked(ReentrancyGuard.ReentrancyGuardReentrantCall.selector)
                );
            }
            vm.revertToStateAndDelete(snapshot);
        }
    }

    /// @dev Each transfer has a party of its own.
    function _useEveryTransfer() private {
        _deposit(payer, DEPOSIT);
        _settle(_bill(0));
        _slash(_bill(1, otherPayee, 2 * DEPOSIT - PRICE).batch());
        _as(otherPayer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        _as(otherPayer).withdraw(token, stranger);
        bond.repay(payer, token, otherPayee);
    }

    function _placeToken() internal override returns (address) {
        return address(new OddToken());
    }
}
