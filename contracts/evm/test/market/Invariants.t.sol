// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {Walk} from "../Walk.sol";
import {MarketModel} from "./support/MarketModel.sol";

/// @notice What holds of the three indexes after any sequence of calls.
contract MarketInvariantsTest {
    uint256 private constant ALL = type(uint256).max;

    MarketModel private model;
    AgentMarketplace private market;

    function setUp() public {
        model = new MarketModel();
        market = model.MARKET();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(model);
    }

    /// forge-config: default.invariant.runs = 6
    function invariant_each_index_holds_exactly_the_active_listings_of_its_key_once() public view {
        MarketModel.Entry[] memory book = model.all();
        vm.assertEq(market.listingCount(), book.length, "the number of listings");
        for (uint256 key; key < model.KEYS(); ++key) {
            (uint256[] memory ids,) = market.getListingsByAgent(key + 1, 0, ALL);
            _assertExact(ids, book, 0, key, "the index by agent");
            (ids,) = market.getListingsByCategory(model.words(key), 0, ALL);
            _assertExact(ids, book, 1, key, "the index by category");
            (ids,) = market.getListingsByName(model.words(key), 0, ALL);
            _assertExact(ids, book, 2, key, "the index by name");
        }
    }

    /// @dev Ties the model's books to the listings themselves, which is too slow for every call.
    function afterInvariant() public view {
        MarketModel.Entry[] memory book = model.all();
        for (uint256 i; i < book.length; ++i) {
            AgentMarketplace.Listing memory listing = market.getListing(i + 1);
            vm.assertEq(listing.active, book[i].isActive);
            vm.assertEq(listing.agentId, book[i].keys[0] + 1);
            vm.assertEq(listing.categoryHash, keccak256(bytes(model.words(book[i].keys[1]))));
            vm.assertEq(listing.name, model.words(book[i].keys[2]));
        }
    }

    function test_a_walk_reaches_every_hard_state() public {
        bytes4[] memory steps = new bytes4[](7);
        steps[0] = model.create.selector;
        steps[1] = model.update.selector;
        steps[2] = model.deactivate.selector;
        steps[3] = model.reactivate.selector;
        steps[4] = model.banOrUnban.selector;
        steps[5] = model.removeOrRestoreCategory.selector;
        steps[6] = model.transferAgent.selector;
        Walk.take(
            address(model),
            steps,
            invariant_each_index_holds_exactly_the_active_listings_of_its_key_once
        );
        MarketModel.Reach memory reach = model.reach();
        vm.assertGe(reach.moves, 1, "no listing moved between keys");
        vm.assertGe(reach.reactivations, 1, "no listing was reactivated");
        vm.assertGe(reach.bannedListings, 1, "no ban deactivated a listing");
    }

    /// @dev Compares sets as bitmaps, which have room for more listings than a run makes.
    function _assertExact(
        uint256[] memory ids,
        MarketModel.Entry[] memory book,
        uint256 index,
        uint256 key,
        string memory what
    ) private pure {
        uint256 expected;
        uint256 count;
        for (uint256 i; i < book.length; ++i) {
            if (!book[i].isActive || book[i].keys[index] != key) continue;
            expected |= 2 ** (i + 1);
            ++count;
        }
        uint256 found;
        for (uint256 i; i < ids.length; ++i) {
            found |= 2 ** ids[i];
        }
        vm.assertEq(found, expected, what);
        vm.assertEq(ids.length, count, what);
    }
}
