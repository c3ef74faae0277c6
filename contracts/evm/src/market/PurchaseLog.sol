// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IAgentMarketplace} from "./IAgentMarketplace.sol";
import {IIdentityRegistry} from "./IIdentityRegistry.sol";
import {OwnerSignature} from "./OwnerSignature.sol";
import {Paging} from "./Paging.sol";

/// @notice Purchases that sellers have signed for. It sees no money: an entry is the seller's word.
/// It has no owner and no upgrade.
contract PurchaseLog {
    using SafeCast for uint256;

    /// @dev Two slots.
    struct Purchase {
        bytes32 paymentHash;
        uint128 amount;
        uint40 timestamp;
        uint32 listingId;
        /// Zero for an anonymous buyer.
        uint32 buyerAgentId;
        /// Always true.
        bool verified;
    }

    IAgentMarketplace private immutable MARKETPLACE;
    IIdentityRegistry private immutable IDENTITY;
    /// @dev A purchase's id is its position plus one.
    Purchase[] private purchases;
    /// @notice By listing, or one seller could use up the hash of a payment to another.
    mapping(uint256 listingId => mapping(bytes32 paymentHash => bool)) public usedPaymentHashes;

    event PurchaseLogged(
        uint256 indexed purchaseId,
        uint256 indexed listingId,
        uint256 indexed buyerAgentId,
        bytes32 paymentHash,
        uint256 amount
    );

    error DuplicatePaymentHash(uint256 listingId, bytes32 paymentHash);
    error AmountOverflow(uint256 amount);
    error ListingIdOverflow(uint256 listingId);
    error BuyerAgentIdOverflow(uint256 buyerAgentId);
    error NotBuyerOwner(uint256 buyerAgentId, address caller);
    error ListingNotActive(uint256 listingId);
    error InsufficientAmount(uint256 amount, uint256 price);
    error SignatureMalleability();
    error InvalidSignature();
    error VerificationFailed(address owner);
    error UnknownPurchase(uint256 purchaseId);

    constructor(IAgentMarketplace listings) {
        (MARKETPLACE, IDENTITY) = (listings, listings.identityRegistry());
    }

    /// @param sellerSignature Of `receiptDigest` by EIP-191, by whoever owns the listing's agent now.
    function logPurchase(
        uint256 listingId,
        uint256 buyerAgentId,
        bytes32 paymentHash,
        uint256 amount,
        bytes calldata sellerSignature
    ) external returns (uint256 purchaseId) {
        require(
            !usedPaymentHashes[listingId][paymentHash], DuplicatePaymentHash(listingId, paymentHash)
        );
        require(amount <= type(uint128).max, AmountOverflow(amount));
        require(listingId <= type(uint32).max, ListingIdOverflow(listingId));
        require(buyerAgentId <= type(uint32).max, BuyerAgentIdOverflow(buyerAgentId));
        require(
            buyerAgentId == 0 || _ownerOf(buyerAgentId) == msg.sender,
            NotBuyerOwner(buyerAgentId, msg.sender)
        );
        _verify(
            _seller(listingId, amount),
            receiptDigest(listingId, buyerAgentId, paymentHash, amount),
            sellerSignature
        );

        usedPaymentHashes[listingId][paymentHash] = true;
        purchases.push(
            Purchase({
                paymentHash: paymentHash,
                amount: amount.toUint128(),
                timestamp: uint40(block.timestamp),
                listingId: listingId.toUint32(),
                buyerAgentId: buyerAgentId.toUint32(),
                verified: true
            })
        );
        purchaseId = purchases.length;
        emit PurchaseLogged(purchaseId, listingId, buyerAgentId, paymentHash, amount);
    }

    /// @notice What a seller signs.
    function receiptDigest(
        uint256 listingId,
        uint256 buyerAgentId,
        bytes32 paymentHash,
        uint256 amount
    ) public view returns (bytes32) {
        return keccak256(
            abi.encode(listingId, buyerAgentId, paymentHash, amount, block.chainid, address(this))
        );
    }

    function purchaseCount() external view returns (uint256) {
        return purchases.length;
    }

    function getPurchase(uint256 purchaseId) external view returns (Purchase memory) {
        require(purchaseId > 0 && purchaseId <= purchases.length, UnknownPurchase(purchaseId));
        return purchases[purchaseId - 1];
    }

    /// @notice Oldest first. The first has the id `offset + 1`.
    function getPurchasesPage(uint256 offset, uint256 limit)
        external
        view
        returns (Purchase[] memory found, uint256 total)
    {
        total = purchases.length;
        found = new Purchase[](Paging.size(total, offset, limit));
        for (uint256 i; i < found.length; ++i) {
            found[i] = purchases[offset + i];
        }
    }

    function marketplace() external view returns (IAgentMarketplace) {
        return MARKETPLACE;
    }

    function _ownerOf(uint256 agentId) private view returns (address owner) {
        try IDENTITY.ownerOf(agentId) returns (address found) {
            owner = found;
        } catch {}
    }

    /// @dev Who must have signed, if the listing is on sale for `amount`.
    function _seller(uint256 listingId, uint256 amount) private view returns (address) {
        IAgentMarketplace.Listing memory listing = MARKETPLACE.getListing(listingId);
        require(listing.active, ListingNotActive(listingId));
        require(
            amount >= listing.pricePerRequest, InsufficientAmount(amount, listing.pricePerRequest)
        );
        return _ownerOf(listing.agentId);
    }

    function _verify(address owner, bytes32 digest, bytes calldata signature) private view {
        digest = MessageHashUtils.toEthSignedMessageHash(digest);
        if (OwnerSignature.isValid(owner, digest, signature)) return;
        (, ECDSA.RecoverError failure,) = ECDSA.tryRecoverCalldata(digest, signature);
        require(failure != ECDSA.RecoverError.InvalidSignatureS, SignatureMalleability());
        require(failure == ECDSA.RecoverError.NoError || owner.code.length > 0, InvalidSignature());
        revert VerificationFailed(owner);
    }
}
