// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Records what whole transactions cost.
/// forge-config: default.isolate = true
contract MarketGasCostTest is MarketFixture {
    function test_registering_costs_what_is_recorded() public {
        _register(heir, "https://heir.example/.well-known/agent.json");
        _record("register");
    }

    function test_creating_a_listing_costs_what_is_recorded() public {
        _as(rival).createListing(RIVAL_AGENT, _revised());
        _record("createListing, first under each key");
        _create();
        _record("createListing, later");
        _createWith(_creation(SELLER_KEY, 0));
        _record("createListingBySig, first nonce");
        _createWith(_creation(SELLER_KEY, 1));
        _record("createListingBySig, later");
    }

    function test_updating_a_listing_costs_what_is_recorded() public {
        AgentMarketplace.Details memory details = _details();
        details.pricePerRequest = 2 * PRICE;
        _as(seller).updateListing(LISTING, details);
        _record("updateListing, price only");
        _as(seller).updateListing(LISTING, _revised());
        _record("updateListing, every field");
    }

    function test_deactivating_a_listing_costs_what_is_recorded() public {
        _create();
        _as(seller).deactivateListing(LISTING);
        _record("deactivateListing");
        _as(seller).reactivateListing(LISTING);
        _record("reactivateListing");
    }

    function test_logging_a_purchase_costs_what_is_recorded() public {
        _log(_receipt(SELLER_KEY));
        _record("logPurchase, first");
        _buy(SELLER_KEY, LISTING, BUYER_AGENT, ~PAYMENT, PRICE);
        _record("logPurchase, later");
    }

    function test_giving_feedback_costs_what_is_recorded() public {
        _rate(90, _auth(SELLER_KEY, 2));
        _record("giveFeedback, first");
        _rate(90, _auth(SELLER_KEY, 2));
        _record("giveFeedback, later");
    }

    function _record(string memory name) private {
        vm.snapshotGasLastCall("Market", name);
    }
}
