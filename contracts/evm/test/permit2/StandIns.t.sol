// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {DevPermit2} from "../../src/dev/DevPermit2.sol";
import {DevPermit2Proxy} from "../../src/dev/DevPermit2Proxy.sol";
import {DevUptoProxy} from "../../src/dev/DevUptoProxy.sol";
import {
    EXACT_PROXY,
    Eip2612Permit,
    IUptoProxy,
    PermitTransferFrom,
    UPTO_PROXY
} from "../../src/rails/IPermit2Proxy.sol";
import {Permit2Batcher} from "../../src/rails/Permit2Batcher.sol";
import {vm} from "../Vm.sol";
import {Eip712} from "../rails/support/Eip712.sol";
import {OwnedWallet} from "../support/OwnedWallet.sol";
import {PERMIT2, Permit2Fixture} from "./support/Permit2Fixture.sol";

/// @notice What Uniswap's own code does, which the stand-in must do too.
contract UniswapPermit2Test is Permit2Fixture {
    function test_has_the_domain_of_its_chain() public view {
        vm.assertEq(DevPermit2(PERMIT2).DOMAIN_SEPARATOR(), _domain());
    }

    function test_uses_a_nonce_once(uint248 word, uint8 bit) public {
        if (word < 8) return;
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, uint256(word) * 256 + bit);
        _settle(payment);
        vm.assertEq(DevPermit2(PERMIT2).nonceBitmap(payer, word), 2 ** uint256(bit));
        _assertFails(payment, abi.encodePacked(DevPermit2.InvalidNonce.selector));
    }

    function test_lets_a_payer_cancel_a_nonce() public {
        vm.expectEmit(PERMIT2);
        emit DevPermit2.UnorderedNonceInvalidation(payer, 1, 4);
        vm.prank(payer);
        DevPermit2(PERMIT2).invalidateUnorderedNonces(1, 4);
        _assertFails(_upto(PAYER_KEY, 258), abi.encodePacked(DevPermit2.InvalidNonce.selector));
        _settle(_upto(PAYER_KEY, 259));
    }

    function test_pays_until_the_deadline() public {
        Permit2Batcher.Payment memory late = _upto(PAYER_KEY, 2);
        vm.warp(NOW + 60);
        _settle(_upto(PAYER_KEY, 1));
        vm.warp(NOW + 61);
        _expectError(DevPermit2.SignatureExpired.selector, late.deadline);
        _settle(late);
    }

    function test_refuses_more_than_is_permitted() public {
        PermitTransferFrom memory permit;
        (permit.permitted.amount, permit.deadline) = (MAXIMUM, NOW);
        DevPermit2.SignatureTransferDetails memory details;
        details.requestedAmount = MAXIMUM + 1;
        _expectError(DevPermit2.InvalidAmount.selector, MAXIMUM);
        DevPermit2(PERMIT2).permitWitnessTransferFrom(permit, details, payer, 0, "", "");
    }

    function test_takes_a_compact_signature_or_a_high_s(uint256 nonce) public {
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, nonce);
        (bytes32 r, bytes32 vs) = vm.signCompact(PAYER_KEY, _digest(payment));
        uint256 snapshot = vm.snapshotState();
        payment.signature = abi.encodePacked(r, vs);
        _settle(payment);
        vm.revertToStateAndDelete(snapshot);
        uint8 flipped = uint256(vs) < 2 ** 255 ? 28 : 27;
        payment.signature = abi.encodePacked(r, Eip712.malleations(vs)[0], flipped);
        _settle(payment);
    }

    function test_names_what_is_wrong_with_a_signature() public {
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 1);
        payment.payee = otherPayee;
        _assertFails(payment, abi.encodePacked(DevPermit2.InvalidSigner.selector));
        payment.signature = new bytes(65);
        _assertFails(payment, abi.encodePacked(DevPermit2.InvalidSignature.selector));
        payment.signature = new bytes(66);
        _assertFails(payment, abi.encodePacked(DevPermit2.InvalidSignatureLength.selector));
    }

    function test_asks_a_payer_that_has_code() public {
        vm.etch(payer, address(new OwnedWallet(stranger)).code);
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 1);
        _expectError(DevPermit2.InvalidContractSignature.selector);
        _settle(payment);
        payment.signature = _sign(0xE7E, _digest(payment));
        _settle(payment);
        vm.assertEq(_balance(payee), CHARGE);
    }

    function test_hides_the_reason_of_a_failed_transfer() public {
        _assertFails(
            _upto(OTHER_KEY, 1), abi.encodeWithSignature("Error(string)", "TRANSFER_FROM_FAILED")
        );
    }
}

contract DevPermit2Test is UniswapPermit2Test {
    function _permit2Code() internal pure override returns (bytes memory) {
        return type(DevPermit2).runtimeCode;
    }
}

contract DevProxiesTest is Permit2Fixture {
    function test_refuses_a_charge_of_zero_or_above_the_maximum() public {
        Permit2Batcher.Payment memory payment = _upto(PAYER_KEY, 1);
        payment.amount = 0;
        _assertFails(payment, abi.encodePacked(DevPermit2Proxy.InvalidAmount.selector));
        payment.amount = MAXIMUM + 1;
        _assertFails(payment, abi.encodePacked(DevUptoProxy.AmountExceedsPermitted.selector));
        payment.amount = MAXIMUM;
        _settle(payment);
    }

    function test_refuses_an_early_payment_and_a_missing_party(bool isUpto) public {
        Permit2Batcher.Payment memory payment = isUpto ? _upto(PAYER_KEY, 1) : _exact(PAYER_KEY, 1);
        payment.validAfter = NOW + 1;
        _assertFails(payment, abi.encodePacked(DevPermit2Proxy.PaymentTooEarly.selector));
        payment.payee = address(0);
        _assertFails(payment, abi.encodePacked(DevPermit2Proxy.InvalidDestination.selector));
        payment.payer = address(0);
        _assertFails(payment, abi.encodePacked(DevPermit2Proxy.InvalidOwner.selector));
    }

    function test_refuses_a_sender_that_is_not_the_facilitator() public {
        PermitTransferFrom memory permit;
        permit.permitted.amount = MAXIMUM;
        IUptoProxy.Witness memory witness =
            IUptoProxy.Witness({to: payee, facilitator: address(batcher), validAfter: NOW});
        _expectError(DevUptoProxy.UnauthorizedFacilitator.selector);
        IUptoProxy(UPTO_PROXY).settle(permit, CHARGE, payer, witness, "");
    }

    function test_refuses_a_permit_for_another_amount() public {
        Eip2612Permit memory signed;
        PermitTransferFrom memory permit;
        IUptoProxy.Witness memory witness;
        (signed.value, permit.permitted.amount, witness.facilitator) =
        (MAXIMUM + 1, MAXIMUM, address(this));
        _expectError(DevPermit2Proxy.Permit2612AmountMismatch.selector);
        IUptoProxy(UPTO_PROXY).settleWithPermit(signed, permit, CHARGE, payer, witness, "");
    }

    function test_goes_on_when_a_stranger_has_used_the_permit() public {
        Permit2Batcher.Payment memory payment = _withPermit(OTHER_KEY, _exact(OTHER_KEY, 1));
        (bytes32 r, bytes32 s) = abi.decode(payment.permitSignature, (bytes32, bytes32));
        uint8 v = uint8(payment.permitSignature[64]);
        IERC20Permit(token).permit(otherPayer, PERMIT2, MAXIMUM, payment.permitDeadline, v, r, s);
        vm.expectEmit(EXACT_PROXY);
        emit DevPermit2Proxy.EIP2612PermitFailedWithReason(
            token, otherPayer, "EIP2612: invalid signature"
        );
        vm.expectEmit(EXACT_PROXY);
        emit DevPermit2Proxy.SettledWithPermit();
        _settle(payment);
        vm.assertEq(_balance(payee), MAXIMUM);
    }
}
