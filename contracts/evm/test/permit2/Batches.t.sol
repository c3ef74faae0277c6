// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {EXACT_PROXY, UPTO_PROXY} from "../../src/rails/IPermit2Proxy.sol";
import {Permit2Batcher} from "../../src/rails/Permit2Batcher.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Permit2Fixture} from "./support/Permit2Fixture.sol";

contract Permit2BatchesTest is Permit2Fixture {
    function test_has_the_same_code_for_every_relayer() public {
        Permit2Batcher other = new Permit2Batcher(stranger);
        vm.assertEq(other.relayer(), stranger);
        vm.assertEq(address(other).codehash, address(batcher).codehash);
    }

    function test_refuses_any_sender_but_its_relayer() public {
        Permit2Batcher.Payment[] memory batch = _alone(_upto(PAYER_KEY, 1));
        vm.expectRevert(abi.encodeWithSelector(Permit2Batcher.OnlyRelayer.selector, stranger));
        vm.prank(stranger);
        batcher.settle(batch, true);
    }

    function test_cannot_settle_what_names_another_batcher() public {
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 1);
        batcher = new Permit2Batcher(address(this));
        _assertFails(payment, abi.encodeWithSignature("InvalidSigner()"));
    }

    function test_reports_the_charge_under_the_nonce() public {
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 7);
        vm.expectEmit(address(batcher));
        emit Permit2Batcher.Paid(bytes32(uint256(7)), payer, payee, token, CHARGE);
        _settle(payment);
    }

    function test_settles_both_schemes_with_and_without_permits() public {
        IFiatToken(token).mint(vm.addr(1), FUNDS);
        Permit2Batcher.Payment[] memory batch = new Permit2Batcher.Payment[](4);
        batch[0] = _upto(PAYER_KEY, 1);
        batch[1] = _exact(PAYER_KEY, 2);
        batch[2] = _withPermit(OTHER_KEY, _upto(OTHER_KEY, 1));
        batch[3] = _withPermit(1, _exact(1, 1));
        batcher.settle(batch, false);
        vm.assertEq(_balance(payee), 2 * CHARGE + 2 * MAXIMUM);
        vm.assertEq(_balance(otherPayer), FUNDS - CHARGE);
        vm.assertEq(_balance(address(batcher)), 0);
    }

    function test_refuses_an_exact_payment_of_another_amount() public {
        Permit2Batcher.Payment memory payment = _exact(PAYER_KEY, 1);
        payment.amount = CHARGE;
        _assertFails(
            payment, abi.encodeWithSelector(Permit2Batcher.InexactAmount.selector, CHARGE, MAXIMUM)
        );
    }

    function test_refuses_a_permit_signature_that_is_not_65_bytes(uint8 length) public {
        if (length == 0 || length == 65) return;
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 1);
        payment.permitSignature = new bytes(length);
        _assertFails(
            payment,
            abi.encodeWithSelector(Permit2Batcher.InvalidPermitSignatureLength.selector, length)
        );
    }

    function test_never_takes_a_proxy_with_no_code_for_a_success() public {
        vm.etch(EXACT_PROXY, "");
        _assertFails(
            _exact(PAYER_KEY, 1),
            abi.encodeWithSelector(Permit2Batcher.NoProxy.selector, EXACT_PROXY)
        );
        vm.etch(UPTO_PROXY, "");
        vm.recordLogs();
        batcher.settle(_alone(_upto(PAYER_KEY, 1)), true);
        vm.assertEq(vm.getRecordedLogs().length, 0);
    }
}
