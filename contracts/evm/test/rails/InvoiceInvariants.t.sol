// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../src/rails/Facilitator.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Walk} from "../Walk.sol";
import {InvoiceModel} from "./support/InvoiceModel.sol";

/// @notice What holds after any sequence of batches, over several payers and tokens.
contract InvoiceInvariantsTest {
    InvoiceModel private model;
    Facilitator private facilitator;

    function setUp() public {
        vm.warp(1_800_000_000);
        model = new InvoiceModel();
        facilitator = model.FACILITATOR();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(model);
    }

    function invariant_funds_are_conserved_and_the_facilitator_holds_none() public view {
        for (uint256 t; t < 2; ++t) {
            IFiatToken token = IFiatToken(model.tokens(t));
            uint256 total;
            for (uint256 key = 1; key <= model.PARTIES(); ++key) {
                total += token.balanceOf(vm.addr(key));
            }
            vm.assertEq(total, model.PARTIES() * model.FUNDS(), "the supply");
            vm.assertEq(token.balanceOf(address(facilitator)), 0, "the facilitator's balance");
        }
    }

    /// @dev The model books an invoice once, however often it is submitted.
    function invariant_no_intent_is_paid_twice_or_to_another_payee() public view {
        for (uint256 i; i < 2 * model.PARTIES(); ++i) {
            (address token, address party) = (model.tokens(i % 2), vm.addr(i / 2 + 1));
            Facilitator.Standing memory standing = facilitator.standing(party, IFiatToken(token));
            vm.assertEq(standing.paid, model.spent(token, party), "what a party paid");
            vm.assertEq(
                standing.balance + standing.paid,
                model.FUNDS() + model.earned(token, party),
                "a party's funds"
            );
        }
    }

    function afterInvariant() public view {
        InvoiceModel.Entry[] memory book = model.all();
        for (uint256 i; i < book.length; ++i) {
            address payer = vm.addr(book[i].invoice.key);
            vm.assertEq(facilitator.isPaid(payer, book[i].invoice.id()), book[i].isPaid);
        }
    }

    function test_a_walk_reaches_every_hard_state() public {
        bytes4[] memory steps = new bytes4[](3);
        steps[0] = model.approve.selector;
        steps[1] = model.wait.selector;
        steps[2] = model.settle.selector;
        Walk.take(address(model), steps, invariant_no_intent_is_paid_twice_or_to_another_payee);
        InvoiceModel.Reach memory reach = model.reach();
        vm.assertGe(reach.payments, 1, "nothing was paid");
        vm.assertGe(reach.replays, 1, "nothing was replayed");
        vm.assertGe(reach.forgeries, 1, "nothing was forged");
        vm.assertGe(reach.expiries, 1, "nothing expired");
        vm.assertGe(reach.failedTransfers, 1, "no transfer failed");
    }
}
