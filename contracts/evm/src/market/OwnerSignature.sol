// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";

/// @notice Checks the signature of an agent's owner.
library OwnerSignature {
    /// @dev The key comes first, since an account that delegates by EIP-7702 has code and keeps it.
    function isValid(address owner, bytes32 digest, bytes calldata signature)
        internal
        view
        returns (bool)
    {
        (address signer, ECDSA.RecoverError failure,) = ECDSA.tryRecoverCalldata(digest, signature);
        if (failure == ECDSA.RecoverError.NoError && signer == owner) return true;
        return owner.code.length > 0
            && SignatureChecker.isValidERC1271SignatureNowCalldata(owner, digest, signature);
    }
}
