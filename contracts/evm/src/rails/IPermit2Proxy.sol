// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

address constant UPTO_PROXY = 0x4020A4f3b7b90ccA423B9fabCc0CE57C6C240002;
address constant EXACT_PROXY = 0x402085c248EeA27D92E8b30b2C58ed07f9E20001;

struct TokenPermissions {
    address token;
    uint256 amount;
}

/// @notice What a payer lets Permit2 move, once.
struct PermitTransferFrom {
    TokenPermissions permitted;
    uint256 nonce;
    uint256 deadline;
}

/// @notice An EIP-2612 permit that gives Permit2 an allowance.
struct Eip2612Permit {
    uint256 value;
    uint256 deadline;
    bytes32 r;
    bytes32 s;
    uint8 v;
}

/// @notice x402's proxy for `upto`. Only the witness's facilitator may call, and it picks the amount.
interface IUptoProxy {
    struct Witness {
        address to;
        address facilitator;
        uint256 validAfter;
    }

    function settle(
        PermitTransferFrom calldata permit,
        uint256 amount,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external;

    function settleWithPermit(
        Eip2612Permit calldata permit2612,
        PermitTransferFrom calldata permit,
        uint256 amount,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external;
}

/// @notice x402's proxy for `exact`. Anyone may call, and it moves all that is permitted.
interface IExactProxy {
    struct Witness {
        address to;
        uint256 validAfter;
    }

    function settle(
        PermitTransferFrom calldata permit,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external;

    function settleWithPermit(
        Eip2612Permit calldata permit2612,
        PermitTransferFrom calldata permit,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external;
}
