// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {Facilitator} from "../../src/rails/Facilitator.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";
import {Reenterer} from "./support/Reenterer.sol";

/// @notice The facilitator with tokens that depart from ERC-20.
contract InvoiceOddTokensTest is InvoiceFixture {
    function test_pays_in_a_token_that_returns_nothing() public {
        OddToken(token).setQuirk(OddToken.Quirk.ReturnsNothing);
        _settle(_invoice(0).account());
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_gives_the_standing_in_a_token_without_permits() public {
        _settle(_invoice(0).account());
        Facilitator.Standing memory standing = facilitator.standing(payer, IERC20(token));
        vm.assertEq(standing.permitNonce, facilitator.NO_PERMITS());
        vm.assertEq(standing.balance, FUNDS - PRICE);
        vm.assertEq(standing.paid, PRICE);
    }

    function test_a_transfer_that_returns_false_is_undone() public {
        OddToken(token).setQuirk(OddToken.Quirk.MovesAndReturnsFalse);
        vm.expectPartialRevert(SafeERC20.SafeERC20FailedOperation.selector);
        _settle(_invoice(0).account());
        facilitator.settle(_batch(_invoice(0).account()), false);
        vm.assertEq(_balance(payee), 0);
        vm.assertFalse(_isPaid(_invoice(0)));
    }

    function test_a_token_cannot_reenter_a_batch() public {
        _assertRepelled(
            abi.encodeCall(facilitator.settle, (_batch(_account(PAYER_KEY, 2)), false)),
            ReentrancyGuard.ReentrancyGuardReentrantCall.selector
        );
    }

    function test_a_token_cannot_reenter_an_account() public {
        _assertRepelled(
            abi.encodeCall(facilitator.settleAccount, (_account(PAYER_KEY, 2), false)),
            Facilitator.OnlySelf.selector
        );
    }

    function _assertRepelled(bytes memory call, bytes4 refusal) private {
        OddToken(token).setQuirk(OddToken.Quirk.CallsHolder);
        vm.etch(payer, type(Reenterer).runtimeCode);
        Reenterer(payer).arm(address(facilitator), call);
        _settle(_invoice(0).account());
        vm.assertEq(Reenterer(payer).refusal(), abi.encodePacked(refusal));
        vm.assertEq(_balance(payee), PRICE);
    }

    function _placeToken() internal override returns (address) {
        return address(new OddToken());
    }
}
