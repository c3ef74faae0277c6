// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../../src/market/AgentMarketplace.sol";
import {IIdentityRegistry} from "../../../src/market/IIdentityRegistry.sol";
import {IdentityRegistry} from "../../../src/market/IdentityRegistry.sol";
import {PurchaseLog} from "../../../src/market/PurchaseLog.sol";
import {ReputationRegistry} from "../../../src/market/ReputationRegistry.sol";
import {vm} from "../../Vm.sol";
import {Digests} from "./Digests.sol";

/// @notice The four contracts, with two categories, three agents and one listing.
abstract contract MarketFixture {
    uint256 internal constant SELLER_KEY = 0xA11CE;
    uint256 internal constant RIVAL_KEY = 0xB0B;
    uint256 internal constant HEIR_KEY = 0x4E14;
    uint256 internal constant BUYER_KEY = 0xB111;
    address internal constant ADMIN = address(0xAD01);
    address internal constant STRANGER = address(0xE7E);
    address internal constant TOKEN = address(0x05DC);
    /// @dev The seller's agent is not the first, so that its id differs from its listing's.
    uint256 internal constant RIVAL_AGENT = 1;
    uint256 internal constant AGENT = 2;
    uint256 internal constant BUYER_AGENT = 3;
    uint256 internal constant LISTING = 1;
    uint256 internal constant MISSING = 999;
    uint256 internal constant MAX = type(uint256).max;
    uint40 internal constant NOW = 1_800_000_000;
    uint256 internal constant DEADLINE = NOW + 1 hours;
    uint128 internal constant PRICE = 10_000;
    bytes32 internal constant PAYMENT = keccak256("a payment");
    bytes32 internal constant TAG1 = "fast";
    bytes32 internal constant TAG2 = unicode"précis";
    bytes32 internal constant FILE_HASH = keccak256("a review");

    address internal seller = vm.addr(SELLER_KEY);
    address internal rival = vm.addr(RIVAL_KEY);
    address internal heir = vm.addr(HEIR_KEY);
    address internal buyer = vm.addr(BUYER_KEY);
    IdentityRegistry internal identity;
    AgentMarketplace internal market;
    PurchaseLog internal purchases;
    ReputationRegistry internal reputation;

    function setUp() public virtual {
        vm.warp(NOW);
        identity = new IdentityRegistry();
        _register(rival, "ipfs://rival");
        _register(seller, "https://seller.example/agent.json");
        _register(buyer, "ipfs://buyer");
        _deployOver(address(identity));
        _create();
    }

    function _deployOver(address registry) internal {
        market = new AgentMarketplace(IIdentityRegistry(registry), ADMIN);
        purchases = new PurchaseLog(market);
        reputation = new ReputationRegistry(IIdentityRegistry(registry));
        _as(ADMIN).addCategory("weather");
        _as(ADMIN).addCategory("finance");
    }

    function _register(address owner, string memory uri) internal returns (uint256) {
        vm.prank(owner);
        return identity.register(uri);
    }

    function _moveAgentTo(address to) internal {
        address from = identity.ownerOf(AGENT);
        vm.prank(from);
        identity.transferFrom(from, to, AGENT);
    }

    /// @dev The arguments of the call that follows must call no contract, or it loses its caller.
    function _as(address caller) internal returns (AgentMarketplace) {
        vm.prank(caller);
        return market;
    }

    function _details() internal pure returns (AgentMarketplace.Details memory) {
        return _details("weather", "Forecast");
    }

    function _details(string memory category, string memory name)
        internal
        pure
        returns (AgentMarketplace.Details memory)
    {
        return AgentMarketplace.Details({
            category: category,
            name: name,
            metadataURI: "https://seller.example/forecast/schema.json",
            endpoint: "https://seller.example/api/forecast",
            paymentToken: TOKEN,
            pricePerRequest: PRICE
        });
    }

    /// @dev Differs from `_details()` in every field.
    function _revised() internal pure returns (AgentMarketplace.Details memory) {
        return AgentMarketplace.Details({
            category: "finance",
            name: "Quotes",
            metadataURI: "https://seller.example/quotes/schema.json",
            endpoint: "https://seller.example/api/v2/quotes",
            paymentToken: address(0x05D7),
            pricePerRequest: 2 * PRICE
        });
    }

    function _create() internal returns (uint256) {
        return _as(seller).createListing(AGENT, _details());
    }

    function _signed(uint256 key, bytes32 message) internal view returns (bytes memory) {
        return Digests.sign(key, Digests.typed("AgentMarketplace", address(market), message));
    }

    function _creation(uint256 key, uint256 nonce) internal view returns (bytes memory) {
        return _signed(key, Digests.creation(AGENT, _details(), nonce, DEADLINE));
    }

    function _createWith(bytes memory signature) internal returns (uint256) {
        return _as(STRANGER).createListingBySig(AGENT, _details(), DEADLINE, signature);
    }

    function _receipt(uint256 key) internal view returns (bytes memory) {
        return _receipt(key, LISTING, BUYER_AGENT, PAYMENT, PRICE);
    }

    function _receipt(
        uint256 key,
        uint256 listing,
        uint256 buyerAgent,
        bytes32 payment,
        uint256 amount
    ) internal view returns (bytes memory) {
        bytes32 digest = Digests.receipt(address(purchases), listing, buyerAgent, payment, amount);
        return Digests.sign(key, Digests.personal(digest));
    }

    function _log(bytes memory signature) internal returns (uint256) {
        vm.prank(buyer);
        return purchases.logPurchase(LISTING, BUYER_AGENT, PAYMENT, PRICE, signature);
    }

    /// @dev Logs a purchase that `key` has signed for as it stands.
    function _buy(uint256 key, uint256 listing, uint256 buyerAgent, bytes32 payment, uint256 amount)
        internal
        returns (uint256)
    {
        bytes memory signature = _receipt(key, listing, buyerAgent, payment, amount);
        vm.prank(buyer);
        return purchases.logPurchase(listing, buyerAgent, payment, amount, signature);
    }

    function _authFields(uint256 agentId, address client, uint256 limit)
        internal
        view
        returns (bytes memory)
    {
        return abi.encode(agentId, client, limit, DEADLINE, block.chainid);
    }

    function _authDigest(bytes memory fields) internal view returns (bytes32) {
        return
            Digests.typed("StrategyReputation", address(reputation), Digests.feedbackAuth(fields));
    }

    function _auth(uint256 key, bytes memory fields) internal view returns (bytes memory) {
        return bytes.concat(fields, Digests.sign(key, _authDigest(fields)));
    }

    function _auth(uint256 key, uint256 limit) internal view returns (bytes memory) {
        return _auth(key, _authFields(AGENT, buyer, limit));
    }

    function _rate(uint8 score, bytes memory auth) internal {
        _rate(buyer, AGENT, score, auth);
    }

    function _rate(address client, uint256 agentId, uint8 score, bytes memory auth) internal {
        vm.prank(client);
        reputation.giveFeedback(agentId, score, TAG1, TAG2, "ipfs://review", FILE_HASH, auth);
    }

    function _assertSummary(uint256 agentId, uint256 count, uint256 average) internal view {
        (uint64 foundCount, uint8 foundAverage) = reputation.getSummary(agentId);
        vm.assertEq(foundCount, count, "the count");
        vm.assertEq(foundAverage, average, "the average");
    }

    function _assertListing(uint256 id, AgentMarketplace.Details memory details) internal view {
        AgentMarketplace.Listing memory listing = market.getListing(id);
        vm.assertEq(listing.categoryHash, keccak256(bytes(details.category)));
        vm.assertEq(listing.name, details.name);
        vm.assertEq(listing.metadataURI, details.metadataURI);
        vm.assertEq(listing.endpoint, details.endpoint);
        vm.assertEq(listing.paymentToken, details.paymentToken);
        vm.assertEq(listing.pricePerRequest, details.pricePerRequest);
        vm.assertEq(listing.agentId, AGENT);
        vm.assertEq(listing.createdAt, NOW);
        vm.assertTrue(listing.active);
    }

    /// @param ids One byte for each id, in order.
    function _assertIndexed(string memory category, string memory name, bytes memory ids)
        internal
        view
    {
        (uint256[] memory found,) = market.getListingsByAgent(AGENT, 0, MAX);
        _assertIds(found, ids);
        (found,) = market.getListingsByCategory(category, 0, MAX);
        _assertIds(found, ids);
        (found,) = market.getListingsByName(name, 0, MAX);
        _assertIds(found, ids);
    }

    function _assertIds(uint256[] memory found, bytes memory ids) internal pure {
        uint256[] memory expected = new uint256[](ids.length);
        for (uint256 i; i < ids.length; ++i) {
            expected[i] = uint8(ids[i]);
        }
        vm.assertEq(found, expected);
    }

    function _isActive(uint256 id) internal view returns (bool) {
        return market.getListing(id).active;
    }

    /// @dev Texts of one length differ if their marks do.
    function _text(uint256 length, uint256 mark) internal pure returns (string memory) {
        bytes16 letters = "abcdefghijklmnop";
        bytes memory text = new bytes(length);
        for (uint256 i; i < length; ++i) {
            text[i] = letters[mark % 16];
            mark /= 16;
        }
        return string(text);
    }

    function _expect(bytes4 selector) internal {
        vm.expectRevert(abi.encodePacked(selector));
    }

    function _expect(bytes4 selector, uint256 value) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, value));
    }

    function _expect(bytes4 selector, address value) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, value));
    }

    function _expect(bytes4 selector, bytes32 value) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, value));
    }

    function _expect(bytes4 selector, uint256 first, uint256 second) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, first, second));
    }

    function _expect(bytes4 selector, uint256 first, address second) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, first, second));
    }
}
