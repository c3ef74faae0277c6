// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {Categories} from "./Categories.sol";
import {IAgentMarketplace} from "./IAgentMarketplace.sol";
import {IIdentityRegistry} from "./IIdentityRegistry.sol";
import {ListingIndex} from "./ListingIndex.sol";
import {OwnerSignature} from "./OwnerSignature.sol";
import {Paging} from "./Paging.sol";

/// @notice A catalogue of paid endpoints. Whoever owns an agent's NFT controls its listings, by
/// transaction or by signature. The contract's owner keeps the categories and moderates. It holds
/// no money and has no upgrade.
contract AgentMarketplace is IAgentMarketplace, Categories, EIP712 {
    using ListingIndex for ListingIndex.Index;

    /// @notice What a seller says of a listing.
    struct Details {
        string category;
        string name;
        string metadataURI;
        string endpoint;
        address paymentToken;
        uint128 pricePerRequest;
    }

    /// @notice So that a ban always fits a block.
    uint256 public constant MAX_ACTIVE_LISTINGS = 100;
    uint256 public constant MAX_NAME_BYTES = 128;
    uint256 public constant MAX_URI_BYTES = 1024;
    uint256 public constant MAX_ENDPOINT_BYTES = 512;

    bytes32 private constant CREATE_TYPEHASH = keccak256(
        "CreateListing(uint256 agentId,string category,string name,string metadataURI,string endpoint,address paymentToken,uint256 pricePerRequest,uint256 nonce,uint256 deadline)"
    );
    bytes32 private constant UPDATE_TYPEHASH = keccak256(
        "UpdateListing(uint256 listingId,string category,string name,string metadataURI,string endpoint,address paymentToken,uint256 pricePerRequest,uint256 nonce,uint256 deadline)"
    );
    bytes32 private constant ACTIVE_TYPEHASH =
        keccak256("SetListingActive(uint256 listingId,bool active,uint256 nonce,uint256 deadline)");

    IIdentityRegistry private immutable IDENTITY;
    /// @dev A listing's id is its position plus one.
    Listing[] private listings;
    /// @dev Each has the active listings alone.
    ListingIndex.Index private byAgent;
    ListingIndex.Index private byCategory;
    ListingIndex.Index private byName;
    mapping(uint256 agentId => bool) public bannedAgents;
    /// @notice What an agent's next signature must name.
    mapping(uint256 agentId => uint256) public nonces;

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

    error InvalidRegistry(address registry);
    error UnknownAgent(uint256 agentId);
    error AgentIdOverflow(uint256 agentId);
    error NotAgentOwner(uint256 agentId, address caller);
    error AgentIsBanned(uint256 agentId);
    error AgentNotBanned(uint256 agentId);
    error TooManyListings(uint256 agentId);
    error UnknownListing(uint256 listingId);
    error ListingNotActive(uint256 listingId);
    error ListingAlreadyActive(uint256 listingId);
    error InvalidPrice(address paymentToken, uint128 pricePerRequest);
    error SignatureExpired(uint256 deadline);
    error NotSignedByOwner(address owner);

    constructor(IIdentityRegistry registry, address admin)
        Ownable(admin)
        EIP712("AgentMarketplace", "1")
    {
        require(address(registry).code.length > 0, InvalidRegistry(address(registry)));
        IDENTITY = registry;
    }

    function createListing(uint256 agentId, Details calldata details) external returns (uint256) {
        _checkCaller(agentId);
        return _create(agentId, details);
    }

    /// @notice For an active listing.
    function updateListing(uint256 listingId, Details calldata details) external {
        _checkCaller(_existing(listingId).agentId);
        _update(listingId, details);
    }

    function deactivateListing(uint256 listingId) external {
        _checkCaller(_existing(listingId).agentId);
        _deactivate(listingId);
    }

    function reactivateListing(uint256 listingId) external {
        _checkCaller(_existing(listingId).agentId);
        _reactivate(listingId);
    }

    /// @notice Anyone may send it, so that a seller needs no gas.
    function createListingBySig(
        uint256 agentId,
        Details calldata details,
        uint256 deadline,
        bytes calldata signature
    ) external returns (uint256) {
        _checkSigner(agentId, _encode(CREATE_TYPEHASH, agentId, details), deadline, signature);
        return _create(agentId, details);
    }

    function updateListingBySig(
        uint256 listingId,
        Details calldata details,
        uint256 deadline,
        bytes calldata signature
    ) external {
        bytes memory fields = _encode(UPDATE_TYPEHASH, listingId, details);
        _checkSigner(_existing(listingId).agentId, fields, deadline, signature);
        _update(listingId, details);
    }

    function setListingActiveBySig(
        uint256 listingId,
        bool active,
        uint256 deadline,
        bytes calldata signature
    ) external {
        bytes memory fields = abi.encode(ACTIVE_TYPEHASH, listingId, active);
        _checkSigner(_existing(listingId).agentId, fields, deadline, signature);
        if (active) _reactivate(listingId);
        else _deactivate(listingId);
    }

    /// @notice Makes a signature that has not been sent worthless.
    function useNonce(uint256 agentId) external {
        _checkCaller(agentId);
        ++nonces[agentId];
    }

    /// @notice The agent's owner can reactivate it, unless the agent is banned.
    function adminDeactivateListing(uint256 listingId) external onlyOwner {
        _deactivate(listingId);
    }

    /// @notice Deactivates all of an agent's listings, and keeps it from having any.
    function banAgent(uint256 agentId) external onlyOwner {
        require(!bannedAgents[agentId], AgentIsBanned(agentId));
        bannedAgents[agentId] = true;
        uint256[] storage active = byAgent.ids[bytes32(agentId)];
        while (active.length > 0) _deactivate(active[active.length - 1]);
        emit AgentBanned(agentId);
    }

    /// @notice Its listings stay inactive until it reactivates each.
    function unbanAgent(uint256 agentId) external onlyOwner {
        require(bannedAgents[agentId], AgentNotBanned(agentId));
        delete bannedAgents[agentId];
        emit AgentUnbanned(agentId);
    }

    function identityRegistry() external view returns (IIdentityRegistry) {
        return IDENTITY;
    }

    function listingCount() external view returns (uint256) {
        return listings.length;
    }

    /// @inheritdoc IAgentMarketplace
    function getListing(uint256 listingId) external view returns (Listing memory listing) {
        if (listingId > 0 && listingId <= listings.length) listing = listings[listingId - 1];
    }

    /// @notice Active or not, oldest first. The first has the id `offset + 1`.
    function getListingsPage(uint256 offset, uint256 limit)
        external
        view
        returns (Listing[] memory found, uint256 total)
    {
        total = listings.length;
        found = new Listing[](Paging.size(total, offset, limit));
        for (uint256 i; i < found.length; ++i) {
            found[i] = listings[offset + i];
        }
    }

    /// @notice The ids of active listings, in no lasting order. So are the next two.
    function getListingsByAgent(uint256 agentId, uint256 offset, uint256 limit)
        external
        view
        returns (uint256[] memory ids, uint256 total)
    {
        return byAgent.page(bytes32(agentId), offset, limit);
    }

    function getListingsByCategory(string calldata category, uint256 offset, uint256 limit)
        external
        view
        returns (uint256[] memory ids, uint256 total)
    {
        return byCategory.page(keccak256(bytes(category)), offset, limit);
    }

    function getListingsByName(string calldata name, uint256 offset, uint256 limit)
        external
        view
        returns (uint256[] memory ids, uint256 total)
    {
        return byName.page(keccak256(bytes(name)), offset, limit);
    }

    function _existing(uint256 listingId) private view returns (Listing storage) {
        require(listingId > 0 && listingId <= listings.length, UnknownListing(listingId));
        return listings[listingId - 1];
    }

    function _active(uint256 listingId) private view returns (Listing storage listing) {
        listing = _existing(listingId);
        require(listing.active, ListingNotActive(listingId));
    }

    function _ownerOf(uint256 agentId) private view returns (address agentOwner) {
        try IDENTITY.ownerOf(agentId) returns (address found) {
            agentOwner = found;
        } catch {}
        require(agentOwner != address(0), UnknownAgent(agentId));
    }

    function _checkCaller(uint256 agentId) private view {
        require(_ownerOf(agentId) == msg.sender, NotAgentOwner(agentId, msg.sender));
    }

    /// @param fields The struct's encoding, up to its nonce.
    function _checkSigner(
        uint256 agentId,
        bytes memory fields,
        uint256 deadline,
        bytes calldata signature
    ) private {
        require(block.timestamp <= deadline, SignatureExpired(deadline));
        bytes32 digest =
            _hashTypedDataV4(keccak256(abi.encodePacked(fields, nonces[agentId]++, deadline)));
        address agentOwner = _ownerOf(agentId);
        require(OwnerSignature.isValid(agentOwner, digest, signature), NotSignedByOwner(agentOwner));
    }

    function _encode(bytes32 typeHash, uint256 id, Details calldata details)
        private
        pure
        returns (bytes memory)
    {
        return abi.encode(
            typeHash,
            id,
            keccak256(bytes(details.category)),
            keccak256(bytes(details.name)),
            keccak256(bytes(details.metadataURI)),
            keccak256(bytes(details.endpoint)),
            details.paymentToken,
            details.pricePerRequest
        );
    }

    function _create(uint256 agentId, Details calldata details) private returns (uint256 id) {
        require(agentId <= type(uint32).max, AgentIdOverflow(agentId));
        Listing storage listing = listings.push();
        // forge-lint: disable-next-line(unsafe-typecast)
        (listing.agentId, listing.createdAt) = (uint32(agentId), uint40(block.timestamp));
        _describe(listing, details);
        id = listings.length;
        _activate(id, listing);
        emit ListingCreated(id, agentId, details.category, details.name, details.pricePerRequest);
    }

    /// @dev A listing may stay in a category that has been removed.
    function _update(uint256 id, Details calldata details) private {
        Listing storage listing = _active(id);
        (bytes32 category, bytes32 name) = (listing.categoryHash, keccak256(bytes(listing.name)));
        _describe(listing, details);
        if (listing.categoryHash != category) {
            _checkCategory(listing.categoryHash);
            byCategory.remove(category, id);
            byCategory.add(listing.categoryHash, id);
        }
        bytes32 newName = keccak256(bytes(details.name));
        if (newName != name) {
            byName.remove(name, id);
            byName.add(newName, id);
        }
        emit ListingUpdated(id);
    }

    function _describe(Listing storage listing, Details calldata details) private {
        _checkLength("name", details.name, 1, MAX_NAME_BYTES);
        _checkLength("metadataURI", details.metadataURI, 0, MAX_URI_BYTES);
        _checkLength("endpoint", details.endpoint, 1, MAX_ENDPOINT_BYTES);
        (address token, uint128 price) = (details.paymentToken, details.pricePerRequest);
        require(token != address(0) && price > 0, InvalidPrice(token, price));
        listing.categoryHash = keccak256(bytes(details.category));
        listing.name = details.name;
        listing.metadataURI = details.metadataURI;
        listing.endpoint = details.endpoint;
        (listing.paymentToken, listing.pricePerRequest) = (token, price);
    }

    function _reactivate(uint256 id) private {
        Listing storage listing = _existing(id);
        require(!listing.active, ListingAlreadyActive(id));
        _activate(id, listing);
        emit ListingReactivated(id);
    }

    function _activate(uint256 id, Listing storage listing) private {
        uint256 agentId = listing.agentId;
        require(!bannedAgents[agentId], AgentIsBanned(agentId));
        _checkCategory(listing.categoryHash);
        require(
            byAgent.ids[bytes32(agentId)].length < MAX_ACTIVE_LISTINGS, TooManyListings(agentId)
        );
        listing.active = true;
        byAgent.add(bytes32(agentId), id);
        byCategory.add(listing.categoryHash, id);
        byName.add(keccak256(bytes(listing.name)), id);
    }

    function _deactivate(uint256 id) private {
        Listing storage listing = _active(id);
        listing.active = false;
        byAgent.remove(bytes32(uint256(listing.agentId)), id);
        byCategory.remove(listing.categoryHash, id);
        byName.remove(keccak256(bytes(listing.name)), id);
        emit ListingDeactivated(id);
    }
}
