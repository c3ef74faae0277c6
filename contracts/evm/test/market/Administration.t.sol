// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {Categories} from "../../src/market/Categories.sol";
import {IIdentityRegistry} from "../../src/market/IIdentityRegistry.sol";
import {vm} from "../Vm.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice What the marketplace's owner does: categories, moderation and handing over.
contract AdministrationTest is MarketFixture {
    function test_refuses_a_registry_without_code_or_no_owner() public {
        _expect(AgentMarketplace.InvalidRegistry.selector, STRANGER);
        this.deploy(STRANGER, ADMIN);
        _expect(Ownable.OwnableInvalidOwner.selector, address(0));
        this.deploy(address(identity), address(0));
    }

    function test_nobody_else_administers() public {
        _assertPowerless(seller);
        _assertPowerless(address(this));
    }

    function test_adding_a_category_opens_it() public {
        vm.assertFalse(market.categoryExists("news"));
        vm.expectEmit(address(market));
        emit Events.CategoryAdded("news");
        _as(ADMIN).addCategory("news");
        vm.assertTrue(market.categoryExists("news"));
        vm.assertEq(market.categoryName(keccak256("news")), "news");
        _as(seller).createListing(AGENT, _details("news", "Headlines"));
    }

    function test_refuses_a_category_twice() public {
        _expect(Categories.CategoryExists.selector, keccak256("weather"));
        _as(ADMIN).addCategory("weather");
    }

    function test_a_category_has_1_to_64_bytes() public {
        _as(ADMIN).addCategory("a");
        _as(ADMIN).addCategory(_text(64, 0));
        vm.expectRevert(abi.encodeWithSelector(Categories.InvalidLength.selector, "category", 0));
        _as(ADMIN).addCategory("");
        vm.expectRevert(abi.encodeWithSelector(Categories.InvalidLength.selector, "category", 65));
        _as(ADMIN).addCategory(_text(65, 0));
    }

    function test_removing_a_category_keeps_its_name_and_its_active_listings() public {
        vm.expectEmit(address(market));
        emit Events.CategoryRemoved("weather");
        _as(ADMIN).removeCategory("weather");
        vm.assertFalse(market.categoryExists("weather"));
        vm.assertEq(market.categoryName(keccak256("weather")), "weather");
        (string[] memory left,) = market.getCategoriesPage(0, MAX);
        vm.assertEq(left.length, 1);
        vm.assertEq(left[0], "finance");
        _as(seller).updateListing(LISTING, _details("weather", "Outlook"));
        _assertIndexed("weather", "Outlook", hex"01");
        _log(_receipt(SELLER_KEY));
    }

    function test_nothing_enters_a_removed_category_until_it_is_back() public {
        uint256 other = _as(seller).createListing(AGENT, _revised());
        _as(seller).deactivateListing(LISTING);
        _as(ADMIN).removeCategory("weather");
        _expect(Categories.InvalidCategory.selector, keccak256("weather"));
        _create();
        _expect(Categories.InvalidCategory.selector, keccak256("weather"));
        _as(seller).updateListing(other, _details());
        _expect(Categories.InvalidCategory.selector, keccak256("weather"));
        _as(seller).reactivateListing(LISTING);
        _as(ADMIN).addCategory("weather");
        _as(seller).reactivateListing(LISTING);
    }

    function test_refuses_to_remove_an_absent_category() public {
        _expect(Categories.InvalidCategory.selector, keccak256("news"));
        _as(ADMIN).removeCategory("news");
    }

    function test_deactivates_any_listing_which_its_seller_can_then_reactivate() public {
        vm.expectEmit(address(market));
        emit Events.ListingDeactivated(LISTING);
        _as(ADMIN).adminDeactivateListing(LISTING);
        _assertIndexed("weather", "Forecast", "");
        _as(seller).reactivateListing(LISTING);
        vm.assertTrue(_isActive(LISTING));
    }

    function test_a_ban_deactivates_and_announces_each_active_listing_of_the_agent() public {
        _create();
        _create();
        uint256 spared = _as(rival).createListing(RIVAL_AGENT, _revised());
        _as(seller).deactivateListing(2);
        vm.expectEmit(address(market));
        emit Events.ListingDeactivated(3);
        vm.expectEmit(address(market));
        emit Events.ListingDeactivated(1);
        vm.expectEmit(address(market));
        emit Events.AgentBanned(AGENT);
        _as(ADMIN).banAgent(AGENT);
        vm.assertTrue(market.bannedAgents(AGENT));
        vm.assertFalse(_isActive(1) || _isActive(3) || market.bannedAgents(RIVAL_AGENT));
        vm.assertTrue(_isActive(spared));
        _assertIndexed("weather", "Forecast", "");
    }

    function test_a_banned_agent_cannot_create_or_reactivate() public {
        _as(ADMIN).banAgent(AGENT);
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _create();
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _as(seller).reactivateListing(LISTING);
    }

    function test_bans_an_agent_that_has_no_listings() public {
        _as(ADMIN).banAgent(RIVAL_AGENT);
        _expect(AgentMarketplace.AgentIsBanned.selector, RIVAL_AGENT);
        _as(rival).createListing(RIVAL_AGENT, _details());
    }

    function test_unbanning_leaves_listings_for_the_agent_to_reactivate() public {
        _as(ADMIN).banAgent(AGENT);
        vm.expectEmit(address(market));
        emit Events.AgentUnbanned(AGENT);
        _as(ADMIN).unbanAgent(AGENT);
        vm.assertFalse(market.bannedAgents(AGENT) || _isActive(LISTING));
        _create();
        _as(seller).reactivateListing(LISTING);
        _assertIndexed("weather", "Forecast", hex"0201");
    }

    function test_refuses_a_ban_or_unban_that_changes_nothing() public {
        _expect(AgentMarketplace.AgentNotBanned.selector, AGENT);
        _as(ADMIN).unbanAgent(AGENT);
        _as(ADMIN).banAgent(AGENT);
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _as(ADMIN).banAgent(AGENT);
    }

    function test_ownership_moves_only_when_it_is_accepted() public {
        vm.expectEmit(address(market));
        emit Events.OwnershipTransferStarted(ADMIN, heir);
        _as(ADMIN).transferOwnership(heir);
        vm.assertEq(market.owner(), ADMIN);
        vm.assertEq(market.pendingOwner(), heir);
        _assertPowerless(heir);
        vm.expectEmit(address(market));
        emit Events.OwnershipTransferred(ADMIN, heir);
        _as(heir).acceptOwnership();
        vm.assertEq(market.pendingOwner(), address(0));
        _assertPowerless(ADMIN);
        _as(heir).addCategory("news");
    }

    function test_only_the_latest_offer_of_ownership_can_be_accepted() public {
        _as(ADMIN).transferOwnership(rival);
        _as(ADMIN).transferOwnership(heir);
        _asOutsider(rival).acceptOwnership();
        _as(ADMIN).transferOwnership(address(0));
        _asOutsider(heir).acceptOwnership();
    }

    function test_renouncing_is_final_and_leaves_trade_open() public {
        _as(ADMIN).transferOwnership(heir);
        vm.expectEmit(address(market));
        emit Events.OwnershipTransferred(ADMIN, address(0));
        _as(ADMIN).renounceOwnership();
        vm.assertEq(market.owner(), address(0));
        _assertPowerless(ADMIN);
        _asOutsider(heir).acceptOwnership();
        _create();
        _log(_receipt(SELLER_KEY));
    }

    /// @dev External, so that one test can expect more than one creation to fail.
    function deploy(address registry, address admin) external {
        new AgentMarketplace(IIdentityRegistry(registry), admin);
    }

    function _assertPowerless(address caller) private {
        _asOutsider(caller).addCategory("news");
        _asOutsider(caller).removeCategory("weather");
        _asOutsider(caller).adminDeactivateListing(LISTING);
        _asOutsider(caller).banAgent(AGENT);
        _asOutsider(caller).unbanAgent(AGENT);
        _asOutsider(caller).transferOwnership(caller);
        _asOutsider(caller).renounceOwnership();
    }

    function _asOutsider(address caller) private returns (AgentMarketplace) {
        _expect(Ownable.OwnableUnauthorizedAccount.selector, caller);
        return _as(caller);
    }
}
