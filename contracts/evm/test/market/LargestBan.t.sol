// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {Amsterdam} from "../amsterdam/support/Amsterdam.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice The dearest ban there can be, as a transaction of its own and so from cold storage.
/// forge-config: default.isolate = true
contract LargestBanTest is MarketFixture {
    uint256 private constant TRANSACTION_GAS_CAP = 16_777_216;

    mapping(bytes32 slot => bool) private isCounted;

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

    function test_does_not_fit_at_amsterdams_prices() public {
        vm.assertFalse(_banAtAmsterdamsPrices());
    }

    function test_fits_at_amsterdams_prices_once_twenty_listings_are_deactivated() public {
        (uint256[] memory ids,) = market.getListingsByAgent(AGENT, 0, 20);
        for (uint256 i; i < ids.length; ++i) {
            _as(ADMIN).adminDeactivateListing(ids[i]);
        }
        vm.assertTrue(_banAtAmsterdamsPrices());
    }

    /// @dev A trial finds the slots that the ban touches, and their surcharge comes off its gas.
    function _banAtAmsterdamsPrices() private returns (bool isDone) {
        uint256 snapshot = vm.snapshotState();
        vm.record();
        _as(ADMIN).banAgent(AGENT);
        (bytes32[] memory reads, bytes32[] memory writes) = vm.accesses(address(market));
        uint256 surcharge = _countNew(writes) * (Amsterdam.COLD_SLOT + Amsterdam.SLOT_WRITE);
        surcharge += _countNew(reads) * Amsterdam.COLD_SLOT;
        vm.revertToStateAndDelete(snapshot);
        bytes memory data = abi.encodeCall(market.banAgent, (AGENT));
        (isDone,) = address(_as(ADMIN)).call{gas: TRANSACTION_GAS_CAP - surcharge}(data);
    }

    function _countNew(bytes32[] memory slots) private returns (uint256 count) {
        for (uint256 i; i < slots.length; ++i) {
            if (!isCounted[slots[i]]) ++count;
            isCounted[slots[i]] = true;
        }
    }
}
