// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice The dearest ban there can be, as a transaction of its own and so from cold storage.
/// forge-config: default.isolate = true
contract LargestBanTest is MarketFixture {
    uint256 private constant TRANSACTION_GAS_CAP = 16_777_216;

    /// @dev Each listing has a category and a longest name of its own, and stands between two others
    /// under both. So each removal swaps and clears a position, in slots that no other has warmed.
    function setUp() public override {
        super.setUp();
        _as(seller).deactivateListing(LISTING);
        for (uint256 i; i < market.MAX_ACTIVE_LISTINGS(); ++i) {
            AgentMarketplace.Details memory details =
                _details(_text(4, i), _text(market.MAX_NAME_BYTES(), i));
            _as(ADMIN).addCategory(details.category);
            _as(rival).createListing(RIVAL_AGENT, details);
            _as(seller).createListing(AGENT, details);
            _as(buyer).createListing(BUYER_AGENT, details);
        }
    }

    /// @dev The gas is limited as well as recorded, since refunds come too late to be spent.
    function test_fits_in_two_thirds_of_a_transaction() public {
        (, uint256 active) = market.getListingsByAgent(AGENT, 0, 0);
        vm.assertEq(active, market.MAX_ACTIVE_LISTINGS());
        _as(ADMIN).banAgent{gas: TRANSACTION_GAS_CAP * 2 / 3}(AGENT);
        vm.snapshotGasLastCall("MarketBan", "banAgent, worst case");
        (, active) = market.getListingsByAgent(AGENT, 0, 0);
        vm.assertEq(active, 0);
    }
}
