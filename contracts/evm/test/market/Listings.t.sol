// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {Categories} from "../../src/market/Categories.sol";
import {vm} from "../Vm.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice A listing's life, by its owner's transactions.
contract ListingsTest is MarketFixture {
    function test_creating_stores_indexes_and_announces_a_listing() public {
        vm.expectEmit(address(market));
        emit Events.ListingCreated(2, AGENT, "weather", "Forecast", PRICE);
        vm.assertEq(_create(), 2);
        vm.assertEq(market.listingCount(), 2);
        _assertListing(2, _details());
        _assertIndexed("weather", "Forecast", hex"0102");
    }

    function test_only_the_agents_owner_controls_its_listings() public {
        vm.prank(seller);
        identity.setApprovalForAll(STRANGER, true);
        address[3] memory others = [rival, ADMIN, STRANGER];
        for (uint256 i; i < others.length; ++i) {
            _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, others[i]);
            _as(others[i]).createListing(AGENT, _details());
            _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, others[i]);
            _as(others[i]).updateListing(LISTING, _revised());
            _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, others[i]);
            _as(others[i]).deactivateListing(LISTING);
            _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, others[i]);
            _as(others[i]).reactivateListing(LISTING);
        }
    }

    function test_refuses_an_unknown_agent() public {
        _expect(AgentMarketplace.UnknownAgent.selector, MISSING);
        _as(seller).createListing(MISSING, _details());
    }

    function test_an_unknown_listing_reads_as_zeros_and_cannot_be_changed() public {
        AgentMarketplace.Listing memory blank;
        uint256[3] memory ids = [0, 2, MAX];
        for (uint256 i; i < ids.length; ++i) {
            vm.assertEq(abi.encode(market.getListing(ids[i])), abi.encode(blank));
            _expect(AgentMarketplace.UnknownListing.selector, ids[i]);
            _as(seller).updateListing(ids[i], _details());
            _expect(AgentMarketplace.UnknownListing.selector, ids[i]);
            _as(seller).deactivateListing(ids[i]);
            _expect(AgentMarketplace.UnknownListing.selector, ids[i]);
            _as(seller).reactivateListing(ids[i]);
            _expect(AgentMarketplace.UnknownListing.selector, ids[i]);
            _as(ADMIN).adminDeactivateListing(ids[i]);
        }
    }

    function test_refuses_a_category_that_was_never_added() public {
        _assertRefused(
            _details("Weather", "Forecast"),
            abi.encodeWithSelector(Categories.InvalidCategory.selector, keccak256("Weather"))
        );
    }

    function test_accepts_the_longest_and_the_shortest_details() public {
        AgentMarketplace.Details memory details = _details("weather", _text(128, 0));
        (details.metadataURI, details.endpoint) = (_text(1024, 1), _text(512, 2));
        details.pricePerRequest = type(uint128).max;
        _assertListing(_as(seller).createListing(AGENT, details), details);
        (details.name, details.metadataURI, details.endpoint) = ("n", "", "e");
        details.pricePerRequest = 1;
        _as(seller).updateListing(2, details);
        _assertListing(2, details);
    }

    function test_refuses_an_empty_or_overlong_name() public {
        _assertRefused(_details("weather", ""), _lengthError("name", 0));
        _assertRefused(_details("weather", _text(129, 0)), _lengthError("name", 129));
    }

    function test_refuses_an_overlong_metadata_uri() public {
        AgentMarketplace.Details memory details = _details();
        details.metadataURI = _text(1025, 0);
        _assertRefused(details, _lengthError("metadataURI", 1025));
    }

    function test_refuses_an_empty_or_overlong_endpoint() public {
        AgentMarketplace.Details memory details = _details();
        details.endpoint = "";
        _assertRefused(details, _lengthError("endpoint", 0));
        details.endpoint = _text(513, 0);
        _assertRefused(details, _lengthError("endpoint", 513));
    }

    function test_refuses_a_zero_price_or_token() public {
        AgentMarketplace.Details memory details = _details();
        details.pricePerRequest = 0;
        _assertRefused(
            details, abi.encodeWithSelector(AgentMarketplace.InvalidPrice.selector, TOKEN, 0)
        );
        (details.paymentToken, details.pricePerRequest) = (address(0), PRICE);
        _assertRefused(
            details, abi.encodeWithSelector(AgentMarketplace.InvalidPrice.selector, 0, PRICE)
        );
    }

    function test_updating_replaces_the_details_and_moves_the_listing_between_keys() public {
        vm.warp(NOW + 1 days);
        vm.expectEmit(address(market));
        emit Events.ListingUpdated(LISTING);
        _as(seller).updateListing(LISTING, _revised());
        _assertListing(LISTING, _revised());
        _assertIndexed("finance", "Quotes", hex"01");
        (, uint256 total) = market.getListingsByCategory("weather", 0, MAX);
        vm.assertEq(total, 0);
        (, total) = market.getListingsByName("Forecast", 0, MAX);
        vm.assertEq(total, 0);
    }

    function test_an_update_under_the_same_keys_leaves_the_indexes_alone() public {
        _create();
        _as(seller).updateListing(LISTING, _details());
        _assertIndexed("weather", "Forecast", hex"0102");
    }

    function test_deactivating_unindexes_a_listing_and_keeps_it_readable() public {
        vm.expectEmit(address(market));
        emit Events.ListingDeactivated(LISTING);
        _as(seller).deactivateListing(LISTING);
        vm.assertFalse(_isActive(LISTING));
        vm.assertEq(market.getListing(LISTING).name, "Forecast");
        vm.assertEq(market.listingCount(), 1);
        _assertIndexed("weather", "Forecast", "");
    }

    function test_the_last_listing_takes_the_place_of_a_removed_one() public {
        for (uint256 i; i < 4; ++i) {
            _create();
        }
        _as(seller).deactivateListing(2);
        _assertIndexed("weather", "Forecast", hex"01050304");
        _as(seller).deactivateListing(5);
        _assertIndexed("weather", "Forecast", hex"010403");
        _as(seller).deactivateListing(3);
        _assertIndexed("weather", "Forecast", hex"0104");
        _as(seller).deactivateListing(1);
        _assertIndexed("weather", "Forecast", hex"04");
    }

    function test_an_inactive_listing_cannot_be_updated_or_deactivated() public {
        _as(seller).deactivateListing(LISTING);
        _expect(AgentMarketplace.ListingNotActive.selector, LISTING);
        _as(seller).updateListing(LISTING, _revised());
        _expect(AgentMarketplace.ListingNotActive.selector, LISTING);
        _as(seller).deactivateListing(LISTING);
        _expect(AgentMarketplace.ListingNotActive.selector, LISTING);
        _as(ADMIN).adminDeactivateListing(LISTING);
    }

    function test_reactivating_restores_a_listing_as_it_was() public {
        _as(seller).deactivateListing(LISTING);
        vm.warp(NOW + 1 days);
        vm.expectEmit(address(market));
        emit Events.ListingReactivated(LISTING);
        _as(seller).reactivateListing(LISTING);
        _assertListing(LISTING, _details());
        _assertIndexed("weather", "Forecast", hex"01");
    }

    function test_an_active_listing_cannot_be_reactivated() public {
        _expect(AgentMarketplace.ListingAlreadyActive.selector, LISTING);
        _as(seller).reactivateListing(LISTING);
    }

    function test_an_agent_has_at_most_100_active_listings() public {
        for (uint256 i = 1; i < 100; ++i) {
            _create();
        }
        _expect(AgentMarketplace.TooManyListings.selector, AGENT);
        _create();
        _expect(AgentMarketplace.TooManyListings.selector, AGENT);
        _createWith(_creation(SELLER_KEY, 0));
        _as(seller).updateListing(LISTING, _revised());
        _as(seller).deactivateListing(LISTING);
        vm.assertEq(_create(), 101);
        _expect(AgentMarketplace.TooManyListings.selector, AGENT);
        _as(seller).reactivateListing(LISTING);
        vm.assertEq(_as(rival).createListing(RIVAL_AGENT, _details()), 102);
    }

    function _assertRefused(AgentMarketplace.Details memory details, bytes memory reason) private {
        vm.expectRevert(reason);
        _as(seller).createListing(AGENT, details);
        vm.expectRevert(reason);
        _as(seller).updateListing(LISTING, details);
    }

    function _lengthError(string memory field, uint256 length) private pure returns (bytes memory) {
        return abi.encodeWithSelector(Categories.InvalidLength.selector, field, length);
    }
}
