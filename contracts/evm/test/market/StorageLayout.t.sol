// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {vm} from "../Vm.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice How listings and purchases lie in storage. A record is found by its first word.
contract StorageLayoutTest is MarketFixture {
    function test_a_listing_takes_six_slots() public {
        AgentMarketplace.Details memory details = _details("finance", "name");
        (details.metadataURI, details.endpoint) = ("uri", "endpoint");
        vm.record();
        _as(seller).createListing(AGENT, details);
        uint256 start = _slotWritten(address(market), keccak256("finance"));
        vm.assertEq(_word(address(market), start + 1), _shortString("name"));
        vm.assertEq(_word(address(market), start + 2), _shortString("uri"));
        vm.assertEq(_word(address(market), start + 3), _shortString("endpoint"));
        // Fields fill a slot from its low end, so the last comes first.
        vm.assertEq(
            _word(address(market), start + 4),
            abi.encodePacked(uint16(0), true, NOW, uint32(2), TOKEN)
        );
        vm.assertEq(_word(address(market), start + 5), abi.encode(PRICE));
        vm.assertEq(_word(address(market), start + 6), abi.encode(0));

        vm.record();
        _create();
        vm.assertEq(_slotWritten(address(market), keccak256("weather")), start + 6);
    }

    function test_a_purchase_takes_two_slots() public {
        vm.record();
        _log(_receipt(SELLER_KEY));
        uint256 start = _slotWritten(address(purchases), PAYMENT);
        vm.assertEq(
            _word(address(purchases), start + 1),
            abi.encodePacked(uint16(0), true, uint32(3), uint32(1), NOW, PRICE)
        );
        vm.assertEq(_word(address(purchases), start + 2), abi.encode(0));

        vm.record();
        _buy(SELLER_KEY, LISTING, 0, ~PAYMENT, PRICE);
        vm.assertEq(_slotWritten(address(purchases), ~PAYMENT), start + 2);
    }

    function _slotWritten(address target, bytes32 value) private returns (uint256) {
        (, bytes32[] memory writes) = vm.accesses(target);
        for (uint256 i; i < writes.length; ++i) {
            if (vm.load(target, writes[i]) == value) return uint256(writes[i]);
        }
        revert("no slot was given the value");
    }

    function _word(address target, uint256 slot) private view returns (bytes memory) {
        return abi.encode(vm.load(target, bytes32(slot)));
    }

    function _shortString(bytes memory text) private pure returns (bytes memory) {
        // forge-lint: disable-next-line(unsafe-typecast)
        return abi.encode(bytes32(text) | bytes32(2 * text.length));
    }
}
