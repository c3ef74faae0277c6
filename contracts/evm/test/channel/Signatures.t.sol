// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER, USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {Signing} from "./support/Signing.sol";

/// @notice Whose signature counts, over what, and in which form.
abstract contract SignaturesBehaviour is ChannelFixture {
    uint256 private constant CURVE_ORDER =
        0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;

    function test_only_the_session_key_signs_vouchers() public {
        uint256[4] memory keys = [SENDER_KEY, RECEIVER_KEY, OPERATOR_KEY, STRANGER_KEY];
        PaymentChannel.Claim memory claim = _bareClaim(OWED);
        for (uint256 i; i < keys.length; ++i) {
            claim.voucher = Signing.voucher(keys[i], id, OWED);
            _expectError(PaymentChannel.InvalidVoucher.selector, vm.addr(keys[i]));
            _as(receiver).collect(id, claim);
        }
        _as(receiver).collect(id, _claim(OWED));
    }

    function test_the_sender_signs_when_it_names_no_session_key() public {
        PaymentChannel.Config memory config = _config(1);
        config.signer = sender;
        id = _open(config);
        PaymentChannel.Claim memory claim = _claim(OWED);
        _expectError(PaymentChannel.InvalidVoucher.selector, session);
        _as(receiver).collect(id, claim);

        claim.voucher = Signing.voucher(SENDER_KEY, id, OWED);
        _as(receiver).collect(id, claim);
        vm.assertEq(_balance(receiver), OWED);
    }

    function test_a_voucher_outlives_code_placed_at_its_signer() public {
        vm.etch(session, hex"5f5ffd");
        _as(receiver).collect(id, _claim(OWED));
        vm.assertEq(_balance(receiver), OWED);
    }

    function test_accepts_any_signed_nonce_and_timestamp(uint256 nonce, uint256 timestamp) public {
        _as(receiver).collect(id, _claim(1));
        PaymentChannel.Claim memory claim = _bareClaim(OWED);
        claim.voucher = Signing.voucher(SESSION_KEY, id, nonce, OWED, timestamp);
        _as(receiver).collect(id, claim);
        vm.assertEq(_balance(receiver), OWED);
    }

    function test_refuses_a_voucher_with_a_changed_field() public {
        PaymentChannel.Claim[3] memory claims = [_claim(OWED), _claim(OWED), _claim(OWED)];
        ++claims[0].voucher.nonce;
        ++claims[1].voucher.amount;
        ++claims[2].voucher.timestamp;
        for (uint256 i; i < claims.length; ++i) {
            vm.expectPartialRevert(PaymentChannel.InvalidVoucher.selector);
            _as(receiver).collect(id, claims[i]);
        }
    }

    function test_an_endorsement_does_not_stand_in_for_a_voucher() public {
        PaymentChannel.Claim memory claim = _endorsed(OPERATOR_KEY, OWED, false);
        claim.voucher.signature = "";
        _expectError(ECDSA.ECDSAInvalidSignatureLength.selector, uint256(0));
        _as(stranger).collect(id, claim);
    }

    function test_a_voucher_does_not_stand_in_for_an_endorsement() public {
        _expectError(ECDSA.ECDSAInvalidSignatureLength.selector, uint256(0));
        _as(stranger).collect(id, _claim(OWED));
    }

    function test_refuses_a_high_s_voucher() public {
        PaymentChannel.Claim memory claim = _claim(OWED);
        claim.voucher.signature = _highTwin(claim.voucher.signature);
        vm.expectPartialRevert(ECDSA.ECDSAInvalidSignatureS.selector);
        _as(receiver).collect(id, claim);
    }

    function test_refuses_a_high_s_endorsement() public {
        PaymentChannel.Claim memory claim = _endorsed(OPERATOR_KEY, OWED, true);
        claim.endorsement = _highTwin(claim.endorsement);
        vm.expectPartialRevert(ECDSA.ECDSAInvalidSignatureS.selector);
        _as(stranger).closeCooperatively(id, claim);
    }

    /// @dev `ecrecover` gives zero for a bad signature, and zero is also "no operator".
    function test_a_bad_signature_does_not_speak_for_an_absent_operator() public {
        operator = address(0);
        id = _open(_config(1));
        PaymentChannel.Claim memory claim = _bareClaim(0);
        claim.endorsement = new bytes(65);
        _expectError(ECDSA.ECDSAInvalidSignature.selector);
        _as(sender).closeCooperatively(id, claim);
    }

    function test_the_claim_digest_is_what_a_wallet_computes() public {
        vm.chainId(8453);
        string memory typedData = string.concat(
            '{"primaryType":"Claim","types":{"EIP712Domain":[{"name":"name","type":"string"},',
            '{"name":"version","type":"string"},{"name":"chainId","type":"uint256"},',
            '{"name":"verifyingContract","type":"address"}],',
            '"Claim":[{"name":"channelId","type":"bytes32"},{"name":"amount","type":"uint128"},',
            '{"name":"closes","type":"bool"}]},',
            '"domain":{"name":"Farthing Channel","version":"1","chainId":8453,',
            '"verifyingContract":"',
            vm.toString(address(channels)),
            '"},"message":{"amount":7,"closes":true,"channelId":"',
            vm.toString(id),
            '"}}'
        );
        vm.assertEq(channels.claimDigest(id, 7, true), vm.eip712HashTypedData(typedData));
    }

    /// @dev The other signature that `ecrecover` accepts for the same key and message.
    function _highTwin(bytes memory signature) private pure returns (bytes memory) {
        (bytes32 r, uint256 s) = abi.decode(signature, (bytes32, uint256));
        return abi.encodePacked(r, CURVE_ORDER - s, 55 - uint8(signature[64]));
    }
}

contract SignaturesEtherTest is SignaturesBehaviour {
    constructor() ChannelFixture(ETHER) {}
}

contract SignaturesUsdcTest is SignaturesBehaviour {
    constructor() ChannelFixture(USDC) {}
}
