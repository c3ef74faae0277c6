// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";

/// @notice Checking the signed intents of a batch.
library Signed {
    bytes32 private constant DOMAIN_TYPEHASH = keccak256(
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
    );

    function domain(bytes memory name, bytes memory version) internal view returns (bytes32) {
        return keccak256(
            abi.encode(
                DOMAIN_TYPEHASH, keccak256(name), keccak256(version), block.chainid, address(this)
            )
        );
    }

    /// @dev Only a key counts. A wallet's code could take its word back before settlement.
    function by(address signer, bytes32 separator, bytes32 message, bytes32 r, bytes32 vs)
        internal
        pure
        returns (bool)
    {
        bytes32 digest = MessageHashUtils.toTypedDataHash(separator, message);
        (address found, ECDSA.RecoverError failure,) = ECDSA.tryRecover(digest, r, vs);
        return failure == ECDSA.RecoverError.NoError && found == signer;
    }

    /// @notice Reverts with the error `fault(id)` if `isStrict`, and is otherwise false.
    function refuse(bool isStrict, bytes4 fault, bytes32 id) internal pure returns (bool) {
        if (!isStrict) return false;
        assembly ("memory-safe") {
            mstore(0, fault)
            mstore(4, id)
            revert(0, 36)
        }
    }
}
