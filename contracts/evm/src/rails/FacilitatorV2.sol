// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "./Facilitator.sol";

/// @notice `Facilitator`, with 500,000 gas for a permit in place of 200,000. A payer's first permit
/// fills two storage slots, which cost about 110,000 each from Ethereum's Amsterdam upgrade on.
///
/// @dev `Facilitator` is released, and its limit is a private constant. So the constructor deploys
/// that contract's own code with the three bytes of the limit replaced, and nothing else can differ.
/// A function added here would not be deployed, and the compiler's `deployedBytecode` is not the
/// code on the chain.
contract FacilitatorV2 is Facilitator {
    /// Where the code has the limit that `_usePermit` passes to the token.
    uint256 private constant LIMIT_OFFSET = 3058;
    bytes3 private constant OLD_LIMIT = bytes3(uint24(200_000));
    /// About twice what a first permit needs on USDC. A payer's own code can burn all of it.
    bytes3 private constant NEW_LIMIT = bytes3(uint24(500_000));

    constructor(address firstOwner) Facilitator(firstOwner) {
        bytes memory code = type(Facilitator).runtimeCode;
        for (uint256 i; i < NEW_LIMIT.length; ++i) {
            assert(code[LIMIT_OFFSET + i] == OLD_LIMIT[i]);
            code[LIMIT_OFFSET + i] = NEW_LIMIT[i];
        }
        assembly ("memory-safe") {
            return(add(code, 32), mload(code))
        }
    }
}
