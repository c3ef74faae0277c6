//! The interfaces of the marketplace's contracts.

#![allow(missing_docs, reason = "the contracts document them")]
#![allow(clippy::too_many_arguments, reason = "generated")]

alloy_sol_types::sol! {
    /// What our registry shares with ERC-8004's.
    interface Identity {
        event Registered(uint256 indexed agentId, string uri, address indexed owner);
        event URIUpdated(uint256 indexed agentId, string uri, address indexed updatedBy);
        event Transfer(address indexed from, address indexed to, uint256 indexed tokenId);

        function register(string uri) returns (uint256);
        function setAgentURI(uint256 agentId, string uri);
        function ownerOf(uint256 agentId) view returns (address);
        function tokenURI(uint256 agentId) view returns (string);
    }

    interface Reputation {
        function giveFeedback(
            uint256 agentId, uint8 score, bytes32 tag1, bytes32 tag2, string fileuri,
            bytes32 filehash, bytes feedbackAuth
        );
        function getSummary(uint256 agentId) view returns (uint64 count, uint8 average);
        function getClientIndex(uint256 agentId, address client) view returns (uint256);
    }

    interface Marketplace {
        struct Details {
            string category; string name; string metadataURI; string endpoint;
            address paymentToken; uint128 pricePerRequest;
        }
        #[derive(Debug)]
        struct Listing {
            bytes32 categoryHash; string name; string metadataURI; string endpoint;
            address paymentToken; uint32 agentId; uint40 createdAt; bool active;
            uint128 pricePerRequest;
        }

        event ListingCreated(
            uint256 indexed listingId, uint256 indexed agentId, string category, string name,
            uint128 pricePerRequest
        );
        event ListingUpdated(uint256 indexed listingId);
        event ListingDeactivated(uint256 indexed listingId);
        event ListingReactivated(uint256 indexed listingId);

        function createListing(uint256 agentId, Details details);
        function updateListing(uint256 listingId, Details details);
        function deactivateListing(uint256 listingId);
        function reactivateListing(uint256 listingId);
        function createListingBySig(uint256 agentId, Details details, uint256 deadline, bytes signature);
        function updateListingBySig(uint256 listingId, Details details, uint256 deadline, bytes signature);
        function setListingActiveBySig(uint256 listingId, bool active, uint256 deadline, bytes signature);

        function addCategory(string category);
        function removeCategory(string category);
        function adminDeactivateListing(uint256 listingId);
        function banAgent(uint256 agentId);
        function unbanAgent(uint256 agentId);
        function transferOwnership(address newOwner);
        function acceptOwnership();
        function renounceOwnership();

        function identityRegistry() view returns (address);
        function nonces(uint256 agentId) view returns (uint256);
        function bannedAgents(uint256 agentId) view returns (bool);
        function categoryName(bytes32 categoryHash) view returns (string);
        function getCategoriesPage(uint256 offset, uint256 limit) view returns (string[] found, uint256 total);
        function getListing(uint256 listingId) view returns (Listing);
        function getListingsPage(uint256 offset, uint256 limit) view returns (Listing[] found, uint256 total);
        function getListingsByAgent(uint256 agentId, uint256 offset, uint256 limit)
            view returns (uint256[] ids, uint256 total);
    }

    interface PurchaseLog {
        struct Purchase {
            bytes32 paymentHash; uint128 amount; uint40 timestamp; uint32 listingId;
            uint32 buyerAgentId; bool verified;
        }

        event PurchaseLogged(
            uint256 indexed purchaseId, uint256 indexed listingId, uint256 indexed buyerAgentId,
            bytes32 paymentHash, uint256 amount
        );

        function logPurchase(
            uint256 listingId, uint256 buyerAgentId, bytes32 paymentHash, uint256 amount,
            bytes sellerSignature
        );
        function getPurchasesPage(uint256 offset, uint256 limit) view returns (Purchase[] found, uint256 total);
    }

    function isValidSignature(bytes32 digest, bytes signature) view returns (bytes4);
}
