// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {PurchaseLog} from "../../src/market/PurchaseLog.sol";
import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Every collection, with five items each, read by offset and limit.
contract PagingTest is MarketFixture {
    function setUp() public override {
        super.setUp();
        _as(ADMIN).removeCategory("finance");
        for (uint8 n = 1; n <= 5; ++n) {
            vm.warp(NOW + n - 1);
            if (n > 1) {
                _create();
                _as(ADMIN).addCategory(_text(3, n));
            }
            _buy(SELLER_KEY, n, 0, PAYMENT, PRICE);
            _rate(n, _auth(SELLER_KEY, 5));
        }
    }

    function test_a_page_starts_at_its_offset_and_stops_at_its_limit() public view {
        _assertPages(0, 5, 5);
        _assertPages(0, 2, 2);
        _assertPages(2, 2, 2);
    }

    function test_the_last_page_is_short() public view {
        _assertPages(4, 2, 1);
    }

    function test_a_page_past_the_end_or_with_a_limit_of_zero_is_empty() public view {
        _assertPages(5, 1, 0);
        _assertPages(6, 1, 0);
        _assertPages(0, 0, 0);
    }

    function test_the_largest_offset_and_limit_do_not_overflow() public view {
        _assertPages(0, MAX, 5);
        _assertPages(1, MAX, 4);
        _assertPages(MAX, 0, 0);
        _assertPages(MAX, 1, 0);
        _assertPages(MAX - 1, 3, 0);
        _assertPages(MAX, MAX, 0);
    }

    function test_the_whole_catalogue_includes_inactive_listings() public {
        _as(seller).deactivateListing(2);
        (AgentMarketplace.Listing[] memory found, uint256 total) = market.getListingsPage(1, 1);
        vm.assertEq(total, 5);
        vm.assertFalse(found[0].active);
    }

    function test_an_unknown_key_has_an_empty_page() public view {
        (uint256[] memory ids, uint256 total) = market.getListingsByAgent(MAX, MAX, MAX);
        vm.assertEq(ids.length + total, 0);
        (ids, total) = market.getListingsByCategory("", 0, MAX);
        vm.assertEq(ids.length + total, 0);
        (ids, total) = market.getListingsByName("forecast", 0, MAX);
        vm.assertEq(ids.length + total, 0);
        (ReputationRegistry.Feedback[] memory feedback, uint256 count) =
            reputation.getFeedbackPage(MAX, 0, MAX);
        vm.assertEq(feedback.length + count, 0);
    }

    function _assertPages(uint256 offset, uint256 limit, uint256 size) private view {
        _assertIndexPages(offset, limit, size);
        (AgentMarketplace.Listing[] memory listings, uint256 total) =
            market.getListingsPage(offset, limit);
        _assertSize(listings.length, size, total);
        PurchaseLog.Purchase[] memory bought;
        (bought, total) = purchases.getPurchasesPage(offset, limit);
        _assertSize(bought.length, size, total);
        ReputationRegistry.Feedback[] memory feedback;
        (feedback, total) = reputation.getFeedbackPage(AGENT, offset, limit);
        _assertSize(feedback.length, size, total);
        string[] memory categories;
        (categories, total) = market.getCategoriesPage(offset, limit);
        _assertSize(categories.length, size, total);
        for (uint256 i; i < size; ++i) {
            uint256 n = offset + i + 1;
            vm.assertEq(listings[i].createdAt, NOW + n - 1);
            vm.assertEq(bought[i].listingId, n);
            vm.assertEq(feedback[i].score, n);
            vm.assertEq(categories[i], n == 1 ? "weather" : _text(3, n));
        }
    }

    function _assertIndexPages(uint256 offset, uint256 limit, uint256 size) private view {
        uint256[] memory expected = new uint256[](size);
        for (uint256 i; i < size; ++i) {
            expected[i] = offset + i + 1;
        }
        (uint256[] memory ids, uint256 total) = market.getListingsByAgent(AGENT, offset, limit);
        vm.assertEq(abi.encode(ids, total), abi.encode(expected, 5));
        (ids, total) = market.getListingsByCategory("weather", offset, limit);
        vm.assertEq(abi.encode(ids, total), abi.encode(expected, 5));
        (ids, total) = market.getListingsByName("Forecast", offset, limit);
        vm.assertEq(abi.encode(ids, total), abi.encode(expected, 5));
    }

    function _assertSize(uint256 found, uint256 size, uint256 total) private pure {
        vm.assertEq(found, size, "the page's size");
        vm.assertEq(total, 5, "the total");
    }
}
