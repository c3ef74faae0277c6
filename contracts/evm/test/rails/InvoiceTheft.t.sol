// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {Facilitator} from "../../src/rails/Facilitator.sol";
import {vm} from "../Vm.sol";
import {Assets} from "../channel/support/Assets.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {Eip712} from "./support/Eip712.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";
import {Invoice} from "./support/Invoices.sol";

/// @notice Whoever submits a payment can neither redirect nor repeat it.
abstract contract InvoiceTheftBehaviour is InvoiceFixture {
    bytes4 private immutable UNSIGNED = Facilitator.NotSignedByPayer.selector;
    bytes4 private immutable PAID = Facilitator.AlreadyPaid.selector;

    modifier asThief() {
        vm.prank(owner);
        facilitator.setOfferKey(_thief(), true);
        vm.startPrank(_thief());
        _;
    }

    function test_cannot_change_the_payee() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        account.payee = _thief();
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_change_the_payer() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        account.payer = otherPayer;
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_change_the_token() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        account.token = address(new OddToken());
        _assertRefused(account, UNSIGNED);
    }

    function testFuzz_cannot_change_the_amount(uint256 amount) public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        account.intents[0].amount = amount == PRICE || amount == 0 ? 1 : amount;
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_change_the_network_the_nonce_or_the_time() public asThief {
        for (uint256 i; i < 3; ++i) {
            Facilitator.Account memory account = _invoice(0).account();
            if (i == 0) account.networkHash = keccak256("base");
            if (i == 1) account.intents[0].nonceHash = keccak256("another");
            if (i == 2) account.intents[0].timestamp += 1;
            _assertRefused(account, UNSIGNED);
        }
    }

    function test_cannot_take_a_payment_to_another_chain() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        vm.chainId(8453);
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_take_a_payment_to_another_facilitator() public {
        Facilitator.Account memory account = _invoice(0).account();
        facilitator = new Facilitator(_thief());
        Assets.fund(token, payer, address(facilitator), FUNDS);
        vm.startPrank(_thief());
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_pass_a_blank_signature_as_the_zero_address() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        (account.payer, account.intents[0].r, account.intents[0].vs) = (address(0), 0, 0);
        _assertRefused(account, UNSIGNED);
    }

    function test_cannot_repeat_a_payment() public asThief {
        _settle(_invoice(0).account());
        _assertRefused(_invoice(0).account(), PAID);
    }

    function test_cannot_use_a_malleated_signature_before_or_after_the_payment() public asThief {
        Facilitator.Account memory account = _invoice(0).account();
        bytes32[3] memory forms = Eip712.malleations(account.intents[0].vs);
        for (uint256 i; i < 6; ++i) {
            if (i == 3) _settle(_invoice(0).account());
            account.intents[0].vs = forms[i % 3];
            _assertRefused(account, i < 3 ? UNSIGNED : PAID);
        }
    }

    function test_cannot_charge_twice_for_an_invoice_that_was_signed_twice() public asThief {
        Invoice memory invoice = _invoice(0);
        Facilitator.Account memory account = invoice.account();
        (account.intents[0].r, account.intents[0].vs) =
            Eip712.signAgain(PAYER_KEY, invoice.digest());
        _settle(account);
        _assertRefused(invoice.account(), PAID);
        invoice.timestamp += 1;
        _assertRefused(invoice.account(), PAID);
    }

    function test_cannot_repeat_a_payment_within_an_account() public asThief {
        Facilitator.Account memory account = _account(PAYER_KEY, 2);
        account.intents[1] = account.intents[0];
        _assertPaysOnce(_batch(account));
    }

    function test_cannot_repeat_a_payment_within_a_batch() public asThief {
        _assertPaysOnce(_batch(_invoice(0).account(), _invoice(0).account()));
    }

    function test_cannot_use_up_an_invoice_by_paying_it_from_another_wallet() public {
        Invoice memory invoice = _invoice(0);
        invoice.key = OTHER_KEY;
        vm.startPrank(_thief());
        _settle(invoice.account());
        _settle(_invoice(0).account());
        vm.assertEq(_balance(payer), FUNDS - PRICE);
    }

    function test_cannot_settle_an_account_outside_a_batch() public asThief {
        _expectError(Facilitator.OnlySelf.selector);
        facilitator.settleAccount(_invoice(0).account(), true);
    }

    function _assertPaysOnce(Facilitator.Account[] memory accounts) private {
        _expectError(PAID, _invoice(0).id());
        facilitator.settle(accounts, true);
        facilitator.settle(accounts, false);
        vm.assertEq(_balance(payer), FUNDS - PRICE);
    }

    function _thief() internal view virtual returns (address);
}

contract InvoiceTheftByRelayerTest is InvoiceTheftBehaviour {
    function test_cannot_name_an_offer_key() public {
        vm.expectPartialRevert(Ownable.OwnableUnauthorizedAccount.selector);
        vm.prank(stranger);
        facilitator.setOfferKey(stranger, true);
    }

    function _thief() internal view override returns (address) {
        return stranger;
    }
}

contract InvoiceTheftByOwnerTest is InvoiceTheftBehaviour {
    function test_retiring_an_offer_key_stops_no_payment() public asThief {
        vm.assertTrue(facilitator.isOfferKey(owner));
        vm.expectEmit(address(facilitator));
        emit Facilitator.OfferKeySet(owner, false);
        facilitator.setOfferKey(owner, false);
        vm.assertFalse(facilitator.isOfferKey(owner));
        _settle(_invoice(0).account());
        vm.assertEq(_balance(payee), PRICE);
    }

    function _thief() internal view override returns (address) {
        return owner;
    }
}
