// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../src/rails/Facilitator.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";
import {Invoice} from "./support/Invoices.sol";

/// @notice What a batch does with the intents and accounts that it cannot pay.
contract InvoiceBatchesTest is InvoiceFixture {
    function test_pays_each_account_with_one_transfer() public {
        vm.recordLogs();
        facilitator.settle(_batch(_account(PAYER_KEY, 3), _account(OTHER_KEY, 2)), true);
        vm.assertEq(vm.getRecordedLogs().length, 5 + 2, "events");
        vm.assertEq(_balance(payer), FUNDS - 3 * PRICE);
        vm.assertEq(_balance(payee), 5 * PRICE);
    }

    function test_an_empty_batch_or_account_does_nothing() public {
        vm.recordLogs();
        facilitator.settle(new Facilitator.Account[](0), true);
        _settle(_account(PAYER_KEY, 0));
        vm.assertEq(vm.getRecordedLogs().length, 0, "events");
    }

    function test_an_intent_settles_until_an_hour_after_its_timestamp() public {
        vm.warp(NOW + 1 hours);
        _settle(_invoice(0).account());
        vm.warp(NOW + 1 hours + 1);
        _assertRefused(_invoice(1).account(), Facilitator.Expired.selector);
    }

    function test_refuses_an_intent_of_zero() public {
        Invoice memory empty = _invoice(0);
        empty.amount = 0;
        _assertRefused(empty.account(), Facilitator.ZeroAmount.selector);
        Facilitator.Account memory account = _account(PAYER_KEY, 2);
        account.intents[0] = empty.intent();
        facilitator.settle(_batch(account), false);
        vm.assertFalse(_isPaid(empty));
        vm.assertEq(_balance(payee), PRICE);
    }

    function testFuzz_a_payment_marks_the_160_bits_that_were_signed(uint96 rest) public {
        _settle(_invoice(0).account());
        bytes32 id = _invoice(0).id();
        vm.assertTrue(facilitator.isPaid(payer, id ^ bytes32(uint256(rest))));
        vm.assertFalse(facilitator.isPaid(payer, id ^ bytes32(uint256(2 ** 96))));
    }

    function test_a_strict_batch_reverts_and_names_its_bad_intent() public {
        Facilitator.Account memory account = _account(PAYER_KEY, 3);
        account.intents[1].r = account.intents[0].r;
        _expectError(Facilitator.NotSignedByPayer.selector, _invoice(1).id());
        facilitator.settle(_batch(_account(OTHER_KEY, 1), account), true);
    }

    function test_a_lenient_batch_skips_forged_expired_and_paid_intents() public {
        Facilitator.Account memory account = _account(PAYER_KEY, 5);
        account.intents[1].r = account.intents[0].r;
        Invoice memory old = _invoice(2);
        old.timestamp = NOW - 2 hours;
        account.intents[2] = old.intent();
        _settle(_invoice(3).account());
        facilitator.settle(_batch(account), false);
        vm.assertEq(_balance(payee), 3 * PRICE);
        for (uint256 i; i < 5; ++i) {
            vm.assertEq(_isPaid(_invoice(i)), i != 1 && i != 2);
        }
    }

    function test_a_strict_batch_reverts_with_the_reason_of_a_failed_transfer() public {
        IFiatToken(token).blacklist(payer);
        _expectReason("Blacklistable: account is blacklisted");
        facilitator.settle(_batch(_account(OTHER_KEY, 1), _account(PAYER_KEY, 1)), true);
    }

    function test_a_lenient_batch_undoes_the_account_of_a_payer_who_is_short() public {
        vm.prank(payer);
        vm.assertTrue(IFiatToken(token).transfer(stranger, FUNDS - PRICE));
        _assertUndone(_account(PAYER_KEY, 2));
        IFiatToken(token).mint(payer, PRICE);
        _settle(_account(PAYER_KEY, 2));
        vm.assertEq(_balance(payee), 3 * PRICE);
    }

    function test_a_lenient_batch_undoes_the_account_of_a_blacklisted_payee() public {
        IFiatToken(token).blacklist(otherPayee);
        Invoice memory invoice = _invoice(0);
        invoice.payee = otherPayee;
        _assertUndone(invoice.account());
    }

    function test_a_lenient_batch_undoes_an_account_whose_token_has_no_code() public {
        Invoice memory invoice = _invoice(0);
        invoice.token = stranger;
        _assertUndone(invoice.account());
    }

    function test_a_lenient_batch_undoes_an_account_whose_total_overflows() public {
        Facilitator.Account memory account = _account(PAYER_KEY, 2);
        Invoice memory invoice = _invoice(1);
        invoice.amount = type(uint256).max;
        account.intents[1] = invoice.intent();
        _assertUndone(account);
    }

    function _assertUndone(Facilitator.Account memory account) private {
        facilitator.settle(_batch(account, _account(OTHER_KEY, 1)), false);
        vm.assertEq(_balance(payee), PRICE);
        vm.assertEq(facilitator.standing(payer, IFiatToken(token)).paid, 0);
        for (uint256 i; i < account.intents.length; ++i) {
            Facilitator.Intent memory intent = account.intents[i];
            bytes32 id =
                facilitator.idOf(account.payee, account.token, intent.amount, intent.nonceHash);
            vm.assertFalse(facilitator.isPaid(payer, id));
        }
    }
}
