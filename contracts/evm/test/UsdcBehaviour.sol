// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Errors} from "@openzeppelin/contracts/interfaces/draft-IERC6093.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {DevToken} from "../src/dev/DevToken.sol";
import {WalletFactory} from "./support/WalletFactory.sol";
import {Vm, vm} from "./Vm.sol";

/// @notice What a gateway can observe of USDC. Circle's code and DevToken must both pass.
abstract contract UsdcBehaviour {
    struct Authorization {
        address from;
        address to;
        uint256 value;
        uint256 validAfter;
        uint256 validBefore;
        bytes32 nonce;
    }

    DevToken internal constant TOKEN = DevToken(address(0x05DC));
    address internal constant SELLER = address(0x5E11E4);
    uint256 private constant PAYER_KEY = 0xA11CE;
    uint256 private constant OTHER_KEY = 0xB0B;
    uint256 private constant NOW = 1_800_000_000;
    uint256 private constant FUNDS = 100e6;
    uint256 private constant PRICE = 1000;
    bytes32 private constant NONCE = keccak256("nonce");
    uint256 private constant CURVE_ORDER =
        0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;
    string private constant BAD_SIGNATURE = "FiatTokenV2: invalid signature";

    address private payer;

    /// @dev Puts the token's code at `TOKEN`, with this contract able to mint.
    function _placeToken() internal virtual;

    /// @dev Expects the next call to revert with whichever of the two the token under test uses.
    function _expectRefusal(bytes memory devError, string memory circleReason) internal virtual;

    function setUp() public {
        _placeToken();
        vm.warp(NOW);
        payer = vm.addr(PAYER_KEY);
        TOKEN.mint(payer, FUNDS);
    }

    function test_describes_itself_as_usdc() public pure {
        vm.assertEq(TOKEN.name(), "USDC");
        vm.assertEq(TOKEN.symbol(), "USDC");
        vm.assertEq(TOKEN.version(), "2");
        vm.assertEq(TOKEN.decimals(), 6);
    }

    function test_domain_follows_the_chain_id(uint32 chainId) public {
        vm.chainId(chainId);
        bytes32 typehash = keccak256(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
        );
        vm.assertEq(
            TOKEN.DOMAIN_SEPARATOR(),
            keccak256(abi.encode(typehash, keccak256("USDC"), keccak256("2"), chainId, TOKEN))
        );
    }

    function test_publishes_the_standard_type_hashes() public view {
        vm.assertEq(
            TOKEN.TRANSFER_WITH_AUTHORIZATION_TYPEHASH(),
            bytes32(0x7c7c6cdb67a18743f49ec6fa9b35f50d52ed05cbed4cc592e13b44501c1a2267)
        );
        vm.assertEq(
            TOKEN.RECEIVE_WITH_AUTHORIZATION_TYPEHASH(),
            bytes32(0xd099cc98ef71107a616c4f0f941f04c322d8e254fe26b3c6668db87aae413de8)
        );
        vm.assertEq(
            TOKEN.CANCEL_AUTHORIZATION_TYPEHASH(),
            bytes32(0x158b0a9edf7a828aad02f63cd515c68ef2f50ba807396f6d12842833a1597429)
        );
        vm.assertEq(
            TOKEN.PERMIT_TYPEHASH(),
            bytes32(0x6e71edae12b1b97f4d1f60370fef10105fa2faae0126114a169c64845d6126c9)
        );
    }

    function test_transfers_the_signed_amount(uint256 value, bytes32 nonce, bool split) public {
        Authorization memory auth = _authorization(payer);
        auth.value = value % (FUNDS + 1);
        auth.nonce = nonce;
        vm.assertFalse(TOKEN.authorizationState(payer, nonce));
        _transfer(auth, _sign(PAYER_KEY, _transferDigest(auth)), split);
        _assertPaid(auth);
    }

    function test_emits_authorization_used_immediately_before_transfer() public {
        vm.recordLogs();
        _pay(_authorization(payer), PAYER_KEY);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        vm.assertEq(logs.length, 2);
        _assertTopics(logs[0], DevToken.AuthorizationUsed.selector, NONCE);
        _assertTopics(logs[1], IERC20.Transfer.selector, _topic(SELLER));
        vm.assertEq(abi.decode(logs[1].data, (uint256)), PRICE);
    }

    function test_accepts_one_second_inside_both_bounds() public {
        Authorization memory auth = _authorization(payer);
        (auth.validAfter, auth.validBefore) = (NOW - 1, NOW + 1);
        _pay(auth, PAYER_KEY);
        _assertPaid(auth);
    }

    function test_refuses_at_valid_after() public {
        Authorization memory auth = _authorization(payer);
        auth.validAfter = NOW;
        _assertRefused(
            auth,
            abi.encodeWithSelector(DevToken.AuthorizationNotYetValid.selector, NOW, NOW),
            "FiatTokenV2: authorization is not yet valid"
        );
    }

    function test_refuses_at_valid_before() public {
        Authorization memory auth = _authorization(payer);
        auth.validBefore = NOW;
        _assertRefused(
            auth,
            abi.encodeWithSelector(DevToken.AuthorizationExpired.selector, NOW, NOW),
            "FiatTokenV2: authorization is expired"
        );
    }

    function test_refuses_a_replay() public {
        _pay(_authorization(payer), PAYER_KEY);
        _assertNonceRefused();
    }

    function test_keeps_nonces_apart_per_payer() public {
        _pay(_authorization(payer), PAYER_KEY);
        address other = vm.addr(OTHER_KEY);
        TOKEN.mint(other, PRICE);
        _pay(_authorization(other), OTHER_KEY);
        vm.assertEq(TOKEN.balanceOf(SELLER), 2 * PRICE);
    }

    function test_refuses_more_than_the_balance() public {
        Authorization memory auth = _authorization(payer);
        auth.value = FUNDS + 1;
        _assertRefused(
            auth,
            abi.encodeWithSelector(
                IERC20Errors.ERC20InsufficientBalance.selector, payer, FUNDS, FUNDS + 1
            ),
            "ERC20: transfer amount exceeds balance"
        );
    }

    function test_refuses_to_pay_the_zero_address_or_the_token() public {
        Authorization memory auth = _authorization(payer);
        bytes4 selector = IERC20Errors.ERC20InvalidReceiver.selector;
        auth.to = address(0);
        _assertRefused(
            auth, abi.encodeWithSelector(selector, auth.to), "ERC20: transfer to the zero address"
        );
        auth.to = address(TOKEN);
        _assertRefused(
            auth, abi.encodeWithSelector(selector, auth.to), "Blacklistable: account is blacklisted"
        );
    }

    function test_refuses_any_changed_term(uint8 term, bool split) public {
        Authorization memory auth = _authorization(payer);
        bytes memory signature = _sign(PAYER_KEY, _transferDigest(auth));
        term %= 7;
        if (term == 0) auth.from = SELLER;
        else if (term == 1) auth.to = payer;
        else if (term == 2) auth.value += 1;
        else if (term == 3) auth.validAfter += 1;
        else if (term == 4) auth.validBefore += 1;
        else if (term == 5) auth.nonce = ~NONCE;
        else vm.chainId(block.chainid + 1);
        _expectBadSignature(auth.from, _transferDigest(auth), BAD_SIGNATURE);
        _transfer(auth, signature, split);
    }

    function test_refuses_high_s(bytes32 nonce, bool split) public {
        Authorization memory auth = _authorization(payer);
        auth.nonce = nonce;
        bytes32 digest = _transferDigest(auth);
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(PAYER_KEY, digest);
        (v, s) = (55 - v, bytes32(CURVE_ORDER - uint256(s)));
        vm.assertEq(ecrecover(digest, v, r, s), payer);
        _expectBadSignature(payer, digest, "ECRecover: invalid signature 's' value");
        _transfer(auth, abi.encodePacked(r, s, v), split);
    }

    function test_refuses_v_outside_27_and_28(bool split) public {
        Authorization memory auth = _authorization(payer);
        bytes32 digest = _transferDigest(auth);
        (, bytes32 r, bytes32 s) = vm.sign(PAYER_KEY, digest);
        uint8[7] memory wrong = [0, 1, 26, 29, 37, 38, 255];
        for (uint256 i; i < wrong.length; ++i) {
            _expectBadSignature(payer, digest, "ECRecover: invalid signature 'v' value");
            _transfer(auth, abi.encodePacked(r, s, wrong[i]), split);
        }
    }

    function test_refuses_a_compact_signature() public {
        Authorization memory auth = _authorization(payer);
        bytes32 digest = _transferDigest(auth);
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(PAYER_KEY, digest);
        _expectBadSignature(payer, digest, "ECRecover: invalid signature length");
        _transfer(auth, abi.encodePacked(r, uint256(s) | uint256(v - 27) << 255), false);
    }

    function test_accepts_a_wallet_only_once_it_is_deployed(bytes32 salt, bool split) public {
        WalletFactory factory = new WalletFactory();
        address wallet = factory.addressOf(payer, salt);
        TOKEN.mint(wallet, FUNDS);
        Authorization memory auth = _authorization(wallet);
        _assertPayerKeyRefused(auth);

        vm.assertEq(factory.deploy(payer, salt), wallet);
        _transfer(auth, _sign(PAYER_KEY, _transferDigest(auth)), split);
        _assertPaid(auth);
    }

    function test_refuses_what_the_wallet_refuses() public {
        address wallet = new WalletFactory().deploy(vm.addr(OTHER_KEY), 0);
        TOKEN.mint(wallet, FUNDS);
        _assertPayerKeyRefused(_authorization(wallet));
    }

    function test_asks_a_delegated_account_and_ignores_its_key() public {
        address delegate = new WalletFactory().deploy(vm.addr(OTHER_KEY), 0);
        vm.etch(payer, abi.encodePacked(hex"ef0100", delegate));
        Authorization memory auth = _authorization(payer);
        _assertPayerKeyRefused(auth);
        _pay(auth, OTHER_KEY);
        _assertPaid(auth);
    }

    function test_refuses_a_signer_whose_code_lacks_erc1271() public {
        vm.etch(payer, hex"00");
        _assertPayerKeyRefused(_authorization(payer));
    }

    function test_lets_only_the_payee_receive(bool split) public {
        Authorization memory auth = _authorization(payer);
        bytes memory signature = _sign(PAYER_KEY, _receiveDigest(auth));
        _expectRefusal(
            abi.encodeWithSelector(DevToken.CallerNotPayee.selector, this, SELLER),
            "FiatTokenV2: caller must be the payee"
        );
        _receive(auth, signature, split);

        vm.prank(SELLER);
        _receive(auth, signature, split);
        _assertPaid(auth);
        _assertNonceRefused();
    }

    function test_refuses_a_receive_signature_as_a_transfer() public {
        Authorization memory auth = _authorization(payer);
        bytes memory signature = _sign(PAYER_KEY, _receiveDigest(auth));
        _expectBadSignature(payer, _transferDigest(auth), BAD_SIGNATURE);
        _transfer(auth, signature, false);
    }

    function test_cancelling_uses_up_the_nonce_without_paying(bool split) public {
        vm.recordLogs();
        _cancel(_sign(PAYER_KEY, _cancelDigest()), split);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        vm.assertEq(logs.length, 1);
        _assertTopics(logs[0], DevToken.AuthorizationCanceled.selector, NONCE);
        vm.assertTrue(TOKEN.authorizationState(payer, NONCE));
        vm.assertEq(TOKEN.balanceOf(payer), FUNDS);
        _assertNonceRefused();
    }

    function test_refuses_a_cancellation_by_another_key(bool split) public {
        bytes32 digest = _cancelDigest();
        _expectBadSignature(payer, digest, BAD_SIGNATURE);
        _cancel(_sign(OTHER_KEY, digest), split);
    }

    function test_refuses_to_cancel_a_used_authorization() public {
        _pay(_authorization(payer), PAYER_KEY);
        bytes memory signature = _sign(PAYER_KEY, _cancelDigest());
        _expectUsedNonce();
        _cancel(signature, false);
    }

    function test_permit_sets_the_allowance_once(uint256 value, bool split) public {
        bytes memory signature = _sign(PAYER_KEY, _permitDigest(value, 0));
        _permit(value, signature, split);
        vm.assertEq(TOKEN.allowance(payer, SELLER), value);
        vm.assertEq(TOKEN.nonces(payer), 1);

        _expectBadSignature(payer, _permitDigest(value, 1), "EIP2612: invalid signature");
        _permit(value, signature, split);
    }

    function test_refuses_a_permit_after_its_deadline() public {
        bytes memory signature = _sign(PAYER_KEY, _permitDigest(PRICE, 0));
        vm.warp(NOW + 1);
        _expectRefusal(
            abi.encodeWithSelector(DevToken.PermitExpired.selector, NOW, NOW + 1),
            "FiatTokenV2: permit is expired"
        );
        _permit(PRICE, signature, false);
    }

    function test_draws_down_even_the_largest_allowance() public {
        vm.prank(payer);
        TOKEN.approve(address(this), type(uint256).max);
        vm.assertTrue(TOKEN.transferFrom(payer, SELLER, PRICE));
        vm.assertEq(TOKEN.allowance(payer, address(this)), type(uint256).max - PRICE);
    }

    function test_refuses_more_than_the_allowance() public {
        vm.prank(payer);
        TOKEN.approve(address(this), PRICE);
        _expectRefusal(
            abi.encodeWithSelector(
                IERC20Errors.ERC20InsufficientAllowance.selector, this, PRICE, PRICE + 1
            ),
            "ERC20: transfer amount exceeds allowance"
        );
        vm.assertFalse(TOKEN.transferFrom(payer, SELLER, PRICE + 1));
    }

    function _authorization(address from) private pure returns (Authorization memory) {
        return Authorization({
            from: from, to: SELLER, value: PRICE, validAfter: 0, validBefore: NOW + 60, nonce: NONCE
        });
    }

    function _transferDigest(Authorization memory auth) private view returns (bytes32) {
        return _digest(abi.encode(TOKEN.TRANSFER_WITH_AUTHORIZATION_TYPEHASH(), auth));
    }

    function _receiveDigest(Authorization memory auth) private view returns (bytes32) {
        return _digest(abi.encode(TOKEN.RECEIVE_WITH_AUTHORIZATION_TYPEHASH(), auth));
    }

    function _cancelDigest() private view returns (bytes32) {
        return _digest(abi.encode(TOKEN.CANCEL_AUTHORIZATION_TYPEHASH(), payer, NONCE));
    }

    function _permitDigest(uint256 value, uint256 nonce) private view returns (bytes32) {
        return _digest(abi.encode(TOKEN.PERMIT_TYPEHASH(), payer, SELLER, value, nonce, NOW));
    }

    function _digest(bytes memory message) private view returns (bytes32) {
        return keccak256(abi.encodePacked(hex"1901", TOKEN.DOMAIN_SEPARATOR(), keccak256(message)));
    }

    function _sign(uint256 key, bytes32 digest) private pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    function _split(bytes memory signature) private pure returns (uint8 v, bytes32 r, bytes32 s) {
        (r, s) = abi.decode(signature, (bytes32, bytes32));
        v = uint8(signature[64]);
    }

    function _pay(Authorization memory auth, uint256 key) private {
        _transfer(auth, _sign(key, _transferDigest(auth)), false);
    }

    /// @dev Here and below, `split` picks the (v, r, s) overload over the bytes one.
    function _transfer(Authorization memory a, bytes memory signature, bool split) private {
        if (split) {
            (uint8 v, bytes32 r, bytes32 s) = _split(signature);
            TOKEN.transferWithAuthorization(
                a.from, a.to, a.value, a.validAfter, a.validBefore, a.nonce, v, r, s
            );
        } else {
            TOKEN.transferWithAuthorization(
                a.from, a.to, a.value, a.validAfter, a.validBefore, a.nonce, signature
            );
        }
    }

    function _receive(Authorization memory a, bytes memory signature, bool split) private {
        if (split) {
            (uint8 v, bytes32 r, bytes32 s) = _split(signature);
            TOKEN.receiveWithAuthorization(
                a.from, a.to, a.value, a.validAfter, a.validBefore, a.nonce, v, r, s
            );
        } else {
            TOKEN.receiveWithAuthorization(
                a.from, a.to, a.value, a.validAfter, a.validBefore, a.nonce, signature
            );
        }
    }

    function _cancel(bytes memory signature, bool split) private {
        (uint8 v, bytes32 r, bytes32 s) = _split(signature);
        if (split) TOKEN.cancelAuthorization(payer, NONCE, v, r, s);
        else TOKEN.cancelAuthorization(payer, NONCE, signature);
    }

    function _permit(uint256 value, bytes memory signature, bool split) private {
        (uint8 v, bytes32 r, bytes32 s) = _split(signature);
        if (split) TOKEN.permit(payer, SELLER, value, NOW, v, r, s);
        else TOKEN.permit(payer, SELLER, value, NOW, signature);
    }

    function _expectBadSignature(address signer, bytes32 digest, string memory reason) private {
        _expectRefusal(
            abi.encodeWithSelector(DevToken.InvalidSignature.selector, signer, digest), reason
        );
    }

    function _expectUsedNonce() private {
        _expectRefusal(
            abi.encodeWithSelector(DevToken.AuthorizationUsedOrCanceled.selector, payer, NONCE),
            "FiatTokenV2: authorization is used or canceled"
        );
    }

    function _assertRefused(Authorization memory auth, bytes memory devError, string memory reason)
        private
    {
        bytes memory signature = _sign(PAYER_KEY, _transferDigest(auth));
        _expectRefusal(devError, reason);
        _transfer(auth, signature, false);
    }

    function _assertPayerKeyRefused(Authorization memory auth) private {
        bytes32 digest = _transferDigest(auth);
        _expectBadSignature(auth.from, digest, BAD_SIGNATURE);
        _transfer(auth, _sign(PAYER_KEY, digest), false);
    }

    function _assertNonceRefused() private {
        Authorization memory auth = _authorization(payer);
        bytes memory signature = _sign(PAYER_KEY, _transferDigest(auth));
        _expectUsedNonce();
        _transfer(auth, signature, false);
    }

    function _assertPaid(Authorization memory auth) private view {
        vm.assertEq(TOKEN.balanceOf(auth.from), FUNDS - auth.value);
        vm.assertEq(TOKEN.balanceOf(auth.to), auth.value);
        vm.assertTrue(TOKEN.authorizationState(auth.from, auth.nonce));
    }

    function _assertTopics(Vm.Log memory log, bytes32 selector, bytes32 last) private view {
        vm.assertEq(log.emitter, address(TOKEN));
        vm.assertEq(log.topics[0], selector);
        vm.assertEq(log.topics[1], _topic(payer));
        vm.assertEq(log.topics[2], last);
    }

    function _topic(address account) private pure returns (bytes32) {
        return bytes32(uint256(uint160(account)));
    }
}
