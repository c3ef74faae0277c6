// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice The events as an indexer declares them, so that a change of an indexed field fails a test.
interface Events {
    event Transfer(address indexed from, address indexed to, uint256 indexed tokenId);
    event Registered(uint256 indexed agentId, string tokenURI, address indexed owner);
    event URIUpdated(uint256 indexed agentId, string newURI, address indexed updatedBy);
    event NewFeedback(
        uint256 indexed agentId,
        address indexed clientAddress,
        uint8 score,
        bytes32 indexed tag1,
        bytes32 tag2,
        string fileuri,
        bytes32 filehash
    );
    event ListingCreated(
        uint256 indexed listingId,
        uint256 indexed agentId,
        string category,
        string name,
        uint128 pricePerRequest
    );
    event ListingUpdated(uint256 indexed listingId);
    event ListingDeactivated(uint256 indexed listingId);
    event ListingReactivated(uint256 indexed listingId);
    event AgentBanned(uint256 indexed agentId);
    event AgentUnbanned(uint256 indexed agentId);
    event CategoryAdded(string category);
    event CategoryRemoved(string category);
    event OwnershipTransferStarted(address indexed previousOwner, address indexed newOwner);
    event OwnershipTransferred(address indexed previousOwner, address indexed newOwner);
    event PurchaseLogged(
        uint256 indexed purchaseId,
        uint256 indexed listingId,
        uint256 indexed buyerAgentId,
        bytes32 paymentHash,
        uint256 amount
    );
}
