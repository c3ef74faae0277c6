// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {PermitTransferFrom} from "../rails/IPermit2Proxy.sol";

/// @notice Stands in for Uniswap's Permit2 on development chains, at its address and with its
/// errors. It has no constructor, so that its code can be placed there.
///
/// @dev It has only what x402 uses: a single transfer by signature, with a witness.
contract DevPermit2 {
    using SafeERC20 for IERC20;

    struct SignatureTransferDetails {
        address to;
        uint256 requestedAmount;
    }

    /// The spender's `witnessTypeString` completes it.
    string private constant TYPE_START =
        "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline,";

    /// @notice A nonce's last byte picks a bit, and the rest picks the word.
    mapping(address owner => mapping(uint256 word => uint256 usedBits)) public nonceBitmap;

    event UnorderedNonceInvalidation(address indexed owner, uint256 word, uint256 mask);

    error InvalidAmount(uint256 maxAmount);
    error InvalidContractSignature();
    error InvalidNonce();
    error InvalidSignature();
    error InvalidSignatureLength();
    error InvalidSigner();
    error SignatureExpired(uint256 signatureDeadline);

    function permitWitnessTransferFrom(
        PermitTransferFrom calldata permit,
        SignatureTransferDetails calldata transferDetails,
        address owner,
        bytes32 witness,
        string memory witnessTypeString,
        bytes memory signature
    ) external {
        require(block.timestamp <= permit.deadline, SignatureExpired(permit.deadline));
        require(
            transferDetails.requestedAmount <= permit.permitted.amount,
            InvalidAmount(permit.permitted.amount)
        );
        _spendNonce(owner, permit.nonce);
        _requireSigned(owner, _digest(permit, witness, witnessTypeString), signature);
        bool isMoved = IERC20(permit.permitted.token)
            .trySafeTransferFrom(owner, transferDetails.to, transferDetails.requestedAmount);
        require(isMoved, "TRANSFER_FROM_FAILED");
    }

    function invalidateUnorderedNonces(uint256 wordPos, uint256 mask) external {
        nonceBitmap[msg.sender][wordPos] |= mask;
        emit UnorderedNonceInvalidation(msg.sender, wordPos, mask);
    }

    /// @notice Permit2's domain has no version.
    function DOMAIN_SEPARATOR() public view returns (bytes32) {
        bytes32 kind =
            keccak256("EIP712Domain(string name,uint256 chainId,address verifyingContract)");
        return keccak256(abi.encode(kind, keccak256("Permit2"), block.chainid, address(this)));
    }

    function _spendNonce(address owner, uint256 nonce) private {
        (uint256 word, uint256 mask) = (nonce / 256, 2 ** (nonce % 256));
        require(nonceBitmap[owner][word] & mask == 0, InvalidNonce());
        nonceBitmap[owner][word] |= mask;
    }

    function _digest(PermitTransferFrom calldata permit, bytes32 witness, string memory typeEnd)
        private
        view
        returns (bytes32)
    {
        bytes32 permitted = keccak256(
            abi.encode(
                keccak256("TokenPermissions(address token,uint256 amount)"), permit.permitted
            )
        );
        bytes32 kind = keccak256(bytes(string.concat(TYPE_START, typeEnd)));
        bytes memory message =
            abi.encode(kind, permitted, msg.sender, permit.nonce, permit.deadline, witness);
        return MessageHashUtils.toTypedDataHash(DOMAIN_SEPARATOR(), keccak256(message));
    }

    function _requireSigned(address owner, bytes32 digest, bytes memory signature) private view {
        if (owner.code.length == 0) {
            require(_signer(digest, signature) == owner, InvalidSigner());
        } else {
            bytes4 answer = IERC1271(owner).isValidSignature(digest, signature);
            require(answer == IERC1271.isValidSignature.selector, InvalidContractSignature());
        }
    }

    /// Permit2 accepts a high `s`, which OpenZeppelin's `ECDSA` would refuse.
    function _signer(bytes32 digest, bytes memory signature) private pure returns (address signer) {
        require(signature.length == 64 || signature.length == 65, InvalidSignatureLength());
        (bytes32 r, uint256 s) = abi.decode(signature, (bytes32, uint256));
        signer = signature.length == 65
            ? ecrecover(digest, uint8(signature[64]), r, bytes32(s))
            : ecrecover(digest, s < 2 ** 255 ? 27 : 28, r, bytes32(s % 2 ** 255));
        require(signer != address(0), InvalidSignature());
    }
}
