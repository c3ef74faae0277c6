// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../src/rails/Facilitator.sol";
import {vm} from "../Vm.sol";
import {Assets} from "../channel/support/Assets.sol";
import {Eip712} from "./support/Eip712.sol";
import {InvoiceFixture} from "./support/InvoiceFixture.sol";
import {Invoice} from "./support/Invoices.sol";

/// @notice The contract takes a signature over the digest that a client computes by itself.
contract InvoiceDigestTest is InvoiceFixture {
    function test_pays_what_a_wallet_signs_as_typed_data() public {
        Invoice memory invoice = _invoice(0);
        invoice.nonce = "n-1";
        string memory message =
            string.concat('{"invoice_id":"', invoice.text(), '","payer":"', vm.toString(payer));
        message = string.concat(
            message,
            '","amount":1000,"network":"base-sepolia","nonce":"n-1","timestamp":1800000000,"token":"',
            vm.toString(token),
            '"}'
        );
        string memory fields = '[{"name":"invoice_id","type":"string"},'
            '{"name":"payer","type":"address"},{"name":"amount","type":"uint256"},'
            '{"name":"token","type":"address"},{"name":"network","type":"string"},'
            '{"name":"nonce","type":"string"},{"name":"timestamp","type":"uint256"}]';
        vm.assertEq(
            invoice.digest(),
            Eip712.digestOfJson("x402 Marketplace", "1", address(facilitator), fields, message)
        );
        _settle(invoice.account());
        vm.assertEq(_balance(payee), PRICE);
    }

    /// @dev Each run spells 40 random digits, so the runs put every digit in every place.
    /// forge-config: default.fuzz.runs = 512
    function testFuzz_pays_any_invoice_that_its_payer_signed(
        uint128 key,
        uint128 amount,
        string memory network,
        string memory nonce,
        uint32 chain
    ) public {
        if (amount == 0) amount = 1;
        vm.chainId(chain);
        Invoice memory invoice = _invoice(uint256(key) + 1, 0);
        invoice.payee = address(bytes20(keccak256(abi.encode(key, nonce))));
        (invoice.amount, invoice.network, invoice.nonce) = (amount, network, nonce);
        invoice.timestamp = uint256(NOW) + chain;
        Assets.fund(token, vm.addr(invoice.key), address(facilitator), uint256(amount) + 1);
        _settle(invoice.account());
        vm.assertEq(_balance(invoice.payee), amount);
        vm.assertTrue(_isPaid(invoice));
        vm.assertEq(
            facilitator.idOf(invoice.payee, token, amount, keccak256(bytes(nonce))), invoice.id()
        );
    }

    function test_spells_an_id_that_begins_with_zeros() public {
        uint256 serial;
        while (_invoice(serial).id()[0] != 0) ++serial;
        _settle(_invoice(serial).account());
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_every_facilitator_has_the_same_code() public {
        vm.assertEq(address(new Facilitator(stranger)).codehash, address(facilitator).codehash);
    }
}
