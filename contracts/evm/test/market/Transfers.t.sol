// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {PurchaseLog} from "../../src/market/PurchaseLog.sol";
import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice What follows an agent's NFT to its new owner, and what stays with the agent.
contract TransfersTest is MarketFixture {
    function test_control_of_listings_follows_the_owner() public {
        _moveAgentTo(heir);
        _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, seller);
        _create();
        _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, seller);
        _as(seller).updateListing(LISTING, _revised());
        _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, seller);
        _as(seller).deactivateListing(LISTING);
        _as(heir).updateListing(LISTING, _revised());
        _as(heir).deactivateListing(LISTING);
        _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, seller);
        _as(seller).reactivateListing(LISTING);
        _as(heir).reactivateListing(LISTING);
        _as(heir).createListing(AGENT, _revised());
        _assertIndexed("finance", "Quotes", hex"0102");
    }

    function test_listing_signatures_follow_the_owner_and_the_nonce_carries_on() public {
        _createWith(_creation(SELLER_KEY, 0));
        _moveAgentTo(heir);
        _expect(AgentMarketplace.NotSignedByOwner.selector, heir);
        _createWith(_creation(SELLER_KEY, 1));
        _createWith(_creation(HEIR_KEY, 1));
    }

    function test_receipts_follow_the_owner() public {
        bytes memory earlier = _receipt(SELLER_KEY);
        _moveAgentTo(heir);
        _expect(PurchaseLog.VerificationFailed.selector, heir);
        _log(earlier);
        _log(_receipt(HEIR_KEY));
    }

    function test_a_buyers_receipt_is_logged_by_its_new_owner() public {
        bytes memory receipt = _receipt(SELLER_KEY);
        vm.prank(buyer);
        identity.transferFrom(buyer, heir, BUYER_AGENT);
        _expect(PurchaseLog.NotBuyerOwner.selector, BUYER_AGENT, buyer);
        _log(receipt);
        vm.prank(heir);
        purchases.logPurchase(LISTING, BUYER_AGENT, PAYMENT, PRICE, receipt);
    }

    function test_feedback_authorizations_follow_the_owner() public {
        bytes memory earlier = _auth(SELLER_KEY, 1);
        _moveAgentTo(heir);
        _expect(ReputationRegistry.NotSignedByOwner.selector, heir);
        _rate(50, earlier);
        _rate(50, _auth(HEIR_KEY, 1));
    }

    function test_feedback_and_client_indexes_stay_with_the_agent() public {
        _rate(70, _auth(SELLER_KEY, 1));
        _moveAgentTo(heir);
        _assertSummary(AGENT, 1, 70);
        _expect(ReputationRegistry.IndexLimitReached.selector, 1, 1);
        _rate(90, _auth(HEIR_KEY, 1));
        _rate(90, _auth(HEIR_KEY, 2));
        _assertSummary(AGENT, 2, 80);
    }

    function test_the_bar_on_rating_oneself_follows_the_owner() public {
        _moveAgentTo(buyer);
        _expect(ReputationRegistry.SelfFeedback.selector, buyer);
        _rate(100, _auth(BUYER_KEY, 1));
        _rate(seller, AGENT, 10, _auth(BUYER_KEY, _authFields(AGENT, seller, 1)));
    }

    function test_a_ban_stays_with_the_agent() public {
        _as(ADMIN).banAgent(AGENT);
        _moveAgentTo(heir);
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _as(heir).reactivateListing(LISTING);
    }

    function test_unused_signatures_are_good_again_if_the_agent_comes_back() public {
        _moveAgentTo(heir);
        _moveAgentTo(seller);
        _createWith(_creation(SELLER_KEY, 0));
        _log(_receipt(SELLER_KEY));
        _rate(50, _auth(SELLER_KEY, 1));
    }
}
