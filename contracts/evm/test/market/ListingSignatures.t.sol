// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {Digests} from "./support/Digests.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Listing by the owner's signature, which someone else sends.
contract ListingSignaturesTest is MarketFixture {
    function test_a_relayer_creates_a_listing() public {
        vm.expectEmit(address(market));
        emit Events.ListingCreated(2, AGENT, "weather", "Forecast", PRICE);
        vm.assertEq(_createWith(_creation(SELLER_KEY, 0)), 2);
        _assertListing(2, _details());
        _assertIndexed("weather", "Forecast", hex"0102");
    }

    function test_a_relayer_updates_a_listing() public {
        vm.expectEmit(address(market));
        emit Events.ListingUpdated(LISTING);
        _update(SELLER_KEY, 0);
        _assertListing(LISTING, _revised());
        _assertIndexed("finance", "Quotes", hex"01");
    }

    function test_a_relayer_deactivates_and_reactivates_a_listing() public {
        _setActive(SELLER_KEY, false, 0);
        _assertIndexed("weather", "Forecast", "");
        _setActive(SELLER_KEY, true, 1);
        _assertIndexed("weather", "Forecast", hex"01");
    }

    function test_refuses_any_signer_but_the_owner() public {
        _expectUnsigned();
        _createWith(_creation(RIVAL_KEY, 0));
        _expectUnsigned();
        _update(RIVAL_KEY, 0);
        _expectUnsigned();
        _setActive(RIVAL_KEY, false, 0);
    }

    function test_refuses_a_malformed_or_twin_signature() public {
        _expectUnsigned();
        _createWith("");
        _expectUnsigned();
        _createWith(new bytes(65));
        bytes32 message = Digests.creation(AGENT, _details(), 0, DEADLINE);
        _expectUnsigned();
        _createWith(
            Digests.signWithHighS(
                SELLER_KEY, Digests.typed("AgentMarketplace", address(market), message)
            )
        );
    }

    function test_a_signature_serves_once() public {
        _createWith(_creation(SELLER_KEY, 0));
        _expectUnsigned();
        _createWith(_creation(SELLER_KEY, 0));
        _update(SELLER_KEY, 1);
        _expectUnsigned();
        _update(SELLER_KEY, 1);
        _setActive(SELLER_KEY, false, 2);
        _as(seller).reactivateListing(LISTING);
        _expectUnsigned();
        _setActive(SELLER_KEY, false, 2);
        vm.assertEq(market.nonces(AGENT), 3);
    }

    function test_a_later_nonce_waits_its_turn() public {
        _expectUnsigned();
        _update(SELLER_KEY, 1);
        _createWith(_creation(SELLER_KEY, 0));
        _update(SELLER_KEY, 1);
    }

    function test_each_agent_of_an_owner_has_its_own_nonce() public {
        uint256 second = _register(seller, "");
        _expectUnsigned();
        market.createListingBySig(second, _details(), DEADLINE, _creation(SELLER_KEY, 0));
        _createWith(_creation(SELLER_KEY, 0));
        vm.assertEq(market.nonces(second), 0);
    }

    function test_using_a_nonce_cancels_an_unsent_signature() public {
        _as(seller).useNonce(AGENT);
        vm.assertEq(market.nonces(AGENT), 1);
        _expectUnsigned();
        _createWith(_creation(SELLER_KEY, 0));
        _createWith(_creation(SELLER_KEY, 1));
    }

    function test_only_the_owner_uses_a_nonce() public {
        _expect(AgentMarketplace.NotAgentOwner.selector, AGENT, rival);
        _as(rival).useNonce(AGENT);
        _expect(AgentMarketplace.UnknownAgent.selector, MISSING);
        _as(rival).useNonce(MISSING);
    }

    function test_is_valid_through_its_deadline_and_no_longer() public {
        vm.warp(DEADLINE);
        _createWith(_creation(SELLER_KEY, 0));
        vm.warp(DEADLINE + 1);
        _expect(AgentMarketplace.SignatureExpired.selector, DEADLINE);
        _createWith(_creation(SELLER_KEY, 1));
        _expect(AgentMarketplace.SignatureExpired.selector, DEADLINE);
        _update(SELLER_KEY, 1);
        _expect(AgentMarketplace.SignatureExpired.selector, DEADLINE);
        _setActive(SELLER_KEY, false, 1);
    }

    function test_a_relayer_cannot_extend_the_deadline() public {
        _expectUnsigned();
        market.createListingBySig(AGENT, _details(), DEADLINE + 1, _creation(SELLER_KEY, 0));
    }

    function test_a_relayer_cannot_change_any_detail() public {
        bytes memory update = _signed(SELLER_KEY, Digests.update(LISTING, _details(), 0, DEADLINE));
        for (uint256 field; field < 6; ++field) {
            AgentMarketplace.Details memory details = _details();
            if (field == 0) details.category = "finance";
            if (field == 1) details.name = "Other";
            if (field == 2) details.metadataURI = "ipfs://other";
            if (field == 3) details.endpoint = "https://other.example";
            if (field == 4) details.paymentToken = STRANGER;
            if (field == 5) details.pricePerRequest = 1;
            _expectUnsigned();
            market.createListingBySig(AGENT, details, DEADLINE, _creation(SELLER_KEY, 0));
            _expectUnsigned();
            market.updateListingBySig(LISTING, details, DEADLINE, update);
        }
    }

    function test_a_signature_serves_only_its_own_action_and_listing() public {
        // The second listing's id is its agent's, so only the type tells an update from a creation.
        vm.assertEq(_create(), AGENT);
        _expectUnsigned();
        market.updateListingBySig(AGENT, _details(), DEADLINE, _creation(SELLER_KEY, 0));
        bytes memory signature =
            _signed(SELLER_KEY, Digests.update(LISTING, _details(), 0, DEADLINE));
        _expectUnsigned();
        market.updateListingBySig(2, _details(), DEADLINE, signature);
        signature = _signed(SELLER_KEY, Digests.activation(LISTING, true, 0, DEADLINE));
        _expectUnsigned();
        market.setListingActiveBySig(LISTING, false, DEADLINE, signature);
        _expectUnsigned();
        market.setListingActiveBySig(2, true, DEADLINE, signature);
    }

    function test_refuses_a_signature_from_another_chain() public {
        bytes memory signature = _creation(SELLER_KEY, 0);
        vm.chainId(10);
        _expectUnsigned();
        _createWith(signature);
        _createWith(_creation(SELLER_KEY, 0));
    }

    function test_refuses_a_signature_for_another_marketplace() public {
        bytes memory signature = _creation(SELLER_KEY, 0);
        _deployOver(address(identity));
        _expectUnsigned();
        _createWith(signature);
    }

    function test_refuses_an_unknown_agent_or_listing() public {
        _expect(AgentMarketplace.UnknownAgent.selector, MISSING);
        market.createListingBySig(MISSING, _details(), DEADLINE, new bytes(65));
        _expect(AgentMarketplace.UnknownListing.selector, MISSING);
        market.updateListingBySig(MISSING, _details(), DEADLINE, "");
        _expect(AgentMarketplace.UnknownListing.selector, MISSING);
        market.setListingActiveBySig(MISSING, true, DEADLINE, "");
    }

    function test_a_signature_does_not_get_round_a_ban() public {
        _as(ADMIN).banAgent(AGENT);
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _createWith(_creation(SELLER_KEY, 0));
        _expect(AgentMarketplace.AgentIsBanned.selector, AGENT);
        _setActive(SELLER_KEY, true, 0);
        _expect(AgentMarketplace.ListingNotActive.selector, LISTING);
        _update(SELLER_KEY, 0);
        vm.assertEq(market.nonces(AGENT), 0);
    }

    function _update(uint256 key, uint256 nonce) private {
        bytes memory signature = _signed(key, Digests.update(LISTING, _revised(), nonce, DEADLINE));
        _as(STRANGER).updateListingBySig(LISTING, _revised(), DEADLINE, signature);
    }

    function _setActive(uint256 key, bool active, uint256 nonce) private {
        bytes memory signature = _signed(key, Digests.activation(LISTING, active, nonce, DEADLINE));
        _as(STRANGER).setListingActiveBySig(LISTING, active, DEADLINE, signature);
    }

    function _expectUnsigned() private {
        _expect(AgentMarketplace.NotSignedByOwner.selector, seller);
    }
}
