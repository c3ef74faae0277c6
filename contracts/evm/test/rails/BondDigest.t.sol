// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";
import {Eip712} from "./support/Eip712.sol";

/// @notice The contract takes a signature over the digest that a client computes, and no other.
contract BondDigestTest is BondFixture {
    bytes4 private immutable UNSIGNED = Bond.NotSignedByAgent.selector;

    function test_pays_what_a_wallet_signs_as_typed_data() public {
        Bill memory bill = _bill(0, 0x1563915e194D8CfBA1943570603F7606A3115508, PRICE);
        bill.nonce = 7;
        string memory fields = '[{"name":"serviceId","type":"string"},'
            '{"name":"amount","type":"uint256"},{"name":"token","type":"address"},'
            '{"name":"nonce","type":"uint256"},{"name":"deadline","type":"uint256"}]';
        string memory message = string.concat(
            '{"serviceId":"weather@0x1563915e194d8cfba1943570603f7606a3115508",',
            '"amount":1000,"nonce":7,"deadline":1800000300,"token":"',
            vm.toString(token),
            '"}'
        );
        vm.assertEq(
            bill.digest(),
            Eip712.digestOfJson("MachPay Protocol", "1.0", address(bond), fields, message)
        );
        _settle(bill);
        vm.assertEq(_balance(bill.payee), PRICE);
    }

    function testFuzz_pays_any_intent_that_its_agent_signed(
        string memory name,
        uint128 amount,
        uint128 nonce,
        uint64 deadline,
        uint32 chain
    ) public {
        vm.chainId(chain);
        address to = address(bytes20(keccak256(abi.encode(name, nonce))));
        Bill memory bill = _bill(0, to, amount % BOND + 1);
        (bill.name, bill.nonce, bill.deadline) = (name, nonce, deadline | NOW);
        _settle(bill);
        vm.assertEq(_balance(to), bill.amount);
        vm.assertTrue(bill.isUsed());
    }

    function test_refuses_an_intent_with_any_field_changed() public {
        for (uint256 i; i < 7; ++i) {
            Bond.Service[] memory services = _bill(0).batch();
            Bond.Intent memory intent = services[0].intents[0];
            if (i == 0) services[0].name = "news";
            if (i == 1) services[0].payee = stranger;
            if (i == 2) intent.agent = otherPayer;
            if (i == 3) intent.amount += 1;
            if (i == 4) intent.nonce += 1;
            if (i == 5) intent.nonce += 2 ** 64;
            if (i == 6) intent.deadline += 1;
            _assertRefused(services, UNSIGNED);
        }
    }

    function test_refuses_an_intent_for_another_token() public {
        Bond.Service[] memory services = _bill(0).batch();
        services[0].token = token = address(new OddToken());
        _deposit(payer, DEPOSIT);
        _assertRefused(services, UNSIGNED);
    }

    function test_refuses_an_intent_for_another_chain() public {
        Bond.Service[] memory services = _bill(0).batch();
        vm.chainId(8453);
        _assertRefused(services, UNSIGNED);
    }

    function test_refuses_an_intent_for_another_contract() public {
        Bill memory bill = _bill(0);
        bill.bond = address(new Bond());
        _assertRefused(bill.batch(), UNSIGNED);
    }

    function test_refuses_a_malleated_signature() public {
        Bond.Service[] memory services = _bill(0).batch();
        bytes32[3] memory forms = Eip712.malleations(services[0].intents[0].vs);
        for (uint256 i; i < forms.length; ++i) {
            services[0].intents[0].vs = forms[i];
            _assertRefused(services, UNSIGNED);
        }
    }
}
