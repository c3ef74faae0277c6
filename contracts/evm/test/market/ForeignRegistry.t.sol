// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {PurchaseLog} from "../../src/market/PurchaseLog.sol";
import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {Digests} from "./support/Digests.sol";
import {ForeignAgents} from "./support/ForeignAgents.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice The contracts over an ERC-721 whose ids start at 0, pass 32 bits, and can be burned.
contract ForeignRegistryTest is MarketFixture {
    uint256 private constant WIDEST = type(uint32).max;
    /// @dev Cut to 32 bits, it would be the seller's agent.
    uint256 private constant TOO_WIDE = 2 ** 32 + AGENT;

    ForeignAgents private agents;

    function setUp() public override {
        vm.warp(NOW);
        agents = new ForeignAgents();
        agents.mint(rival, 0);
        agents.mint(seller, AGENT);
        agents.mint(buyer, BUYER_AGENT);
        agents.mint(buyer, WIDEST);
        agents.mint(heir, TOO_WIDE);
        _deployOver(address(agents));
        _create();
    }

    function test_agent_zero_lists_sells_and_is_rated_and_banned() public {
        uint256 id = _as(rival).createListing(0, _details());
        _buy(RIVAL_KEY, id, BUYER_AGENT, PAYMENT, PRICE);
        _rate(buyer, 0, 75, _auth(RIVAL_KEY, _authFields(0, buyer, 1)));
        _assertSummary(0, 1, 75);
        _as(ADMIN).banAgent(0);
        vm.assertFalse(_isActive(id));
    }

    function test_agent_zero_does_not_own_listings_that_do_not_exist() public {
        _expect(AgentMarketplace.UnknownListing.selector, 2);
        _as(rival).reactivateListing(2);
        _expect(PurchaseLog.ListingNotActive.selector, 2);
        _buy(RIVAL_KEY, 2, 0, PAYMENT, PRICE);
    }

    function test_buyer_zero_is_anonymous_even_where_agent_zero_has_an_owner() public {
        vm.assertEq(_buy(SELLER_KEY, LISTING, 0, PAYMENT, PRICE), 1);
    }

    function test_the_largest_32_bit_id_lists_and_buys() public {
        vm.assertEq(market.getListing(_as(buyer).createListing(WIDEST, _details())).agentId, WIDEST);
        _buy(SELLER_KEY, LISTING, WIDEST, PAYMENT, PRICE);
        vm.assertEq(purchases.getPurchase(1).buyerAgentId, WIDEST);
    }

    function test_a_wider_id_cannot_list_or_buy() public {
        agents.mint(heir, 2 ** 32);
        _expect(AgentMarketplace.AgentIdOverflow.selector, 2 ** 32);
        _as(heir).createListing(2 ** 32, _details());
        bytes memory signature =
            _signed(HEIR_KEY, Digests.creation(TOO_WIDE, _details(), 0, DEADLINE));
        _expect(AgentMarketplace.AgentIdOverflow.selector, TOO_WIDE);
        market.createListingBySig(TOO_WIDE, _details(), DEADLINE, signature);
        signature = _receipt(SELLER_KEY, LISTING, TOO_WIDE, PAYMENT, PRICE);
        _expect(PurchaseLog.BuyerAgentIdOverflow.selector, TOO_WIDE);
        vm.prank(heir);
        purchases.logPurchase(LISTING, TOO_WIDE, PAYMENT, PRICE, signature);
    }

    function test_a_wider_id_is_rated_and_banned_apart_from_its_low_bits() public {
        _rate(buyer, TOO_WIDE, 75, _auth(HEIR_KEY, _authFields(TOO_WIDE, buyer, 1)));
        _assertSummary(TOO_WIDE, 1, 75);
        _assertSummary(AGENT, 0, 0);
        _as(ADMIN).banAgent(TOO_WIDE);
        vm.assertTrue(_isActive(LISTING));
        (, uint256 total) = market.getListingsByAgent(TOO_WIDE, 0, MAX);
        vm.assertEq(total, 0);
    }

    function test_nobody_speaks_for_a_burned_agent() public {
        agents.burn(AGENT);
        _expect(AgentMarketplace.UnknownAgent.selector, AGENT);
        _as(seller).deactivateListing(LISTING);
        _expect(ReputationRegistry.UnknownAgent.selector, AGENT);
        _rate(50, _auth(SELLER_KEY, 1));
        _expect(PurchaseLog.VerificationFailed.selector, address(0));
        _log(_receipt(SELLER_KEY));
        // This recovers to the zero address, which is also what stands for no owner.
        _expect(PurchaseLog.InvalidSignature.selector);
        _log(new bytes(65));
        _as(ADMIN).adminDeactivateListing(LISTING);
    }
}
