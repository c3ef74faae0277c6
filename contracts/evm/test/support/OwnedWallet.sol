// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

/// @notice An ERC-1271 wallet for tests: it accepts any digest that its owner signed.
/// @dev The digest is not bound to the wallet, so this is unfit for real funds.
contract OwnedWallet is IERC1271 {
    /// @dev In code rather than storage, so that an EIP-7702 account delegating here sees it too.
    address public immutable OWNER;

    constructor(address owner) {
        OWNER = owner;
    }

    /// @dev A delegating account must still be able to receive gas money.
    receive() external payable {}

    function isValidSignature(bytes32 digest, bytes calldata signature)
        external
        view
        returns (bytes4)
    {
        (address signer, ECDSA.RecoverError fault,) = ECDSA.tryRecoverCalldata(digest, signature);
        bool valid = fault == ECDSA.RecoverError.NoError && signer == OWNER;
        return valid ? IERC1271.isValidSignature.selector : bytes4(0xffffffff);
    }
}
