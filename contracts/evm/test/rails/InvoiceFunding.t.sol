// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {Facilitator} from "../../src/rails/Facilitator.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";

/// @notice A payment comes from the payer's allowance, which a permit may give.
contract InvoiceFundingTest is InvoiceFixture {
    string private constant NO_ALLOWANCE = "ERC20: transfer amount exceeds allowance";

    function test_pays_from_an_allowance_whoever_submits() public {
        _allow(5 * PRICE);
        vm.expectEmit(address(facilitator));
        emit Facilitator.Paid(_invoice(0).id(), payer, payee, token, PRICE);
        vm.prank(stranger);
        _settle(_invoice(0).account());
        vm.assertEq(_balance(payee), PRICE);
        vm.assertEq(_balance(address(facilitator)), 0);
        vm.assertEq(abi.encode(_standing()), abi.encode(FUNDS - PRICE, 4 * PRICE, PRICE, NOW, 0));
    }

    function test_refuses_more_than_the_allowance() public {
        _allow(PRICE - 1);
        _expectReason(NO_ALLOWANCE);
        _settle(_invoice(0).account());
    }

    function test_pays_from_a_permit_and_later_from_what_it_left() public {
        _allow(0);
        _settle(_permitted(0, 5 * PRICE, NOW));
        _settle(_invoice(1).account());
        vm.assertEq(_balance(payee), 2 * PRICE);
        vm.assertEq(_standing().allowance, 3 * PRICE);
        vm.assertEq(_standing().permitNonce, 1);
    }

    function test_pays_when_a_stranger_used_the_permit_first() public {
        _allow(0);
        Facilitator.Account memory account = _permitted(0, PRICE, NOW);
        Facilitator.Permit memory permit = account.permit;
        vm.prank(stranger);
        IERC20Permit(token)
            .permit(payer, address(facilitator), PRICE, NOW, permit.v, permit.r, permit.s);
        _settle(account);
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_a_permit_never_lowers_an_allowance_that_is_enough() public {
        _allow(FUNDS);
        _settle(_permitted(0, PRICE, NOW));
        vm.assertEq(_standing().allowance, FUNDS - PRICE);
        vm.assertEq(IERC20Permit(token).nonces(payer), 0);
    }

    function test_a_permit_gives_its_allowance_once() public {
        _allow(0);
        _settle(_permitted(0, PRICE, NOW));
        _expectReason(NO_ALLOWANCE);
        _settle(_permitted(1, PRICE, NOW));
    }

    function test_an_expired_permit_pays_nothing() public {
        _allow(0);
        _expectReason(NO_ALLOWANCE);
        _settle(_permitted(0, PRICE, NOW - 1));
    }

    function test_a_permit_that_is_too_small_stays_unused() public {
        _allow(0);
        facilitator.settle(_batch(_permitted(0, PRICE - 1, NOW)), false);
        vm.assertEq(IERC20Permit(token).nonces(payer), 0);
        vm.assertFalse(_isPaid(_invoice(0)));
    }

    function _permitted(uint256 serial, uint256 value, uint256 deadline)
        private
        view
        returns (Facilitator.Account memory account)
    {
        account = _invoice(serial).account();
        account.permit = _invoice(serial).permit(value, deadline);
    }

    function _allow(uint256 amount) private {
        vm.prank(payer);
        IFiatToken(token).approve(address(facilitator), amount);
    }

    function _standing() private view returns (Facilitator.Standing memory) {
        return facilitator.standing(payer, IFiatToken(token));
    }
}
