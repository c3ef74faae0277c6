// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

// Code to place at a party's address, each with its own way of taking ether.

contract RevertingRecipient {
    receive() external payable {
        revert();
    }
}

contract GasBurningRecipient {
    receive() external payable {
        assembly {
            invalid()
        }
    }
}

/// @notice Spends most of its gas on a reply, which the caller could then not afford to copy.
contract FloodingRecipient {
    bool private immutable ACCEPTS;

    constructor(bool accepts) {
        ACCEPTS = accepts;
    }

    receive() external payable {
        // Memory costs the square of its words over 512.
        uint256 words = 256;
        while (words * words / 512 + 3 * words < gasleft() * 3 / 4) words += 256;
        bool accepts = ACCEPTS;
        assembly {
            if accepts { return(0, mul(words, 32)) }
            revert(0, mul(words, 32))
        }
    }
}

/// @notice Makes a call whenever it is paid, and keeps the reason if it is refused.
contract ReenteringRecipient {
    address private target;
    bytes private data;
    bytes public refusal;

    function arm(address callee, bytes calldata payload) external {
        (target, data) = (callee, payload);
        delete refusal;
    }

    receive() external payable {
        (bool isDone, bytes memory reason) = target.call(data);
        if (!isDone) refusal = reason;
    }
}
