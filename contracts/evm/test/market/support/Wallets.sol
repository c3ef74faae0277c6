// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";

// Owners with code, each with its own answer to ERC-1271.

contract RefusingWallet {
    function isValidSignature(bytes32, bytes calldata) external pure returns (bytes4) {
        return 0xffffffff;
    }
}

/// @notice Its reason is the value that would mean consent if it were returned.
contract RevertingWallet {
    fallback() external {
        bytes4 consent = IERC1271.isValidSignature.selector;
        assembly {
            mstore(0, consent)
            revert(0, 32)
        }
    }
}

contract SilentWallet {
    fallback() external {}
}

/// @notice Accepts one chosen byte string, of any length, as its signature of anything.
contract PasswordWallet {
    bytes32 private immutable PASSWORD_HASH;

    constructor(bytes memory password) {
        PASSWORD_HASH = keccak256(password);
    }

    function isValidSignature(bytes32, bytes calldata signature) external view returns (bytes4) {
        return
            keccak256(signature) == PASSWORD_HASH ? IERC1271.isValidSignature.selector : bytes4(0);
    }
}
