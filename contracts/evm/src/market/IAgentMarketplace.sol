// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IIdentityRegistry} from "./IIdentityRegistry.sol";

/// @notice What the purchase log needs of a marketplace.
interface IAgentMarketplace {
    /// @dev Six slots: the token, the agent, the time and the flag share one.
    struct Listing {
        bytes32 categoryHash;
        string name;
        string metadataURI;
        string endpoint;
        address paymentToken;
        uint32 agentId;
        uint40 createdAt;
        bool active;
        uint128 pricePerRequest;
    }

    function identityRegistry() external view returns (IIdentityRegistry);

    /// @notice One that does not exist is all zero, and so not active.
    function getListing(uint256 listingId) external view returns (Listing memory);
}
