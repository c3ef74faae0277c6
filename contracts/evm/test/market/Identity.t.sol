// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC721Errors} from "@openzeppelin/contracts/interfaces/draft-IERC6093.sol";
import {IdentityRegistry} from "../../src/market/IdentityRegistry.sol";
import {vm} from "../Vm.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Registering agents, and holding them as NFTs.
contract IdentityTest is MarketFixture {
    function test_registering_mints_to_the_caller_and_announces_it() public {
        vm.expectEmit(address(identity));
        emit Events.Transfer(address(0), heir, 4);
        vm.expectEmit(address(identity));
        emit Events.Registered(4, "ipfs://heir", heir);
        vm.assertEq(_register(heir, "ipfs://heir"), 4);
        vm.assertEq(identity.ownerOf(4), heir);
        vm.assertEq(identity.balanceOf(heir), 1);
    }

    function test_ids_count_up_from_one_whoever_registers() public {
        identity = new IdentityRegistry();
        vm.assertEq(identity.agentCount(), 0);
        vm.assertEq(_register(seller, "same"), 1);
        vm.assertEq(_register(rival, "same"), 2);
        vm.assertEq(_register(seller, "same"), 3);
        vm.assertEq(identity.agentCount(), 3);
        vm.assertEq(identity.balanceOf(seller), 2);
    }

    function test_anyone_reads_back_the_exact_uri(string calldata uri) public {
        uint256 agentId = _register(heir, uri);
        vm.prank(STRANGER);
        vm.assertEq(identity.tokenURI(agentId), uri);
        vm.assertEq(identity.tokenURI(AGENT), "https://seller.example/agent.json");
    }

    function test_accepts_an_empty_uri() public {
        vm.assertEq(identity.tokenURI(_register(heir, "")), "");
    }

    function test_a_contract_with_no_receiver_hook_can_register() public {
        vm.assertEq(identity.ownerOf(identity.register("")), address(this));
    }

    function test_an_unregistered_id_has_no_owner_or_uri() public {
        _expect(IERC721Errors.ERC721NonexistentToken.selector, uint256(0));
        identity.ownerOf(0);
        _expect(IERC721Errors.ERC721NonexistentToken.selector, MISSING);
        identity.tokenURI(MISSING);
        _expect(IERC721Errors.ERC721NonexistentToken.selector, MISSING);
        identity.setAgentURI(MISSING, "ipfs://new");
    }

    function test_declares_erc721_and_its_metadata() public view {
        vm.assertTrue(identity.supportsInterface(0x01ffc9a7));
        vm.assertTrue(identity.supportsInterface(0x80ac58cd));
        vm.assertTrue(identity.supportsInterface(0x5b5e139f));
        vm.assertFalse(identity.supportsInterface(0xffffffff));
        vm.assertEq(identity.name(), "Farthing Agents");
        vm.assertEq(identity.symbol(), "AGENT");
    }

    function test_a_transfer_keeps_the_uri() public {
        _moveAgentTo(heir);
        vm.assertEq(identity.ownerOf(AGENT), heir);
        vm.assertEq(identity.balanceOf(seller), 0);
        vm.assertEq(identity.tokenURI(AGENT), "https://seller.example/agent.json");
    }

    function test_an_approved_account_can_transfer_once() public {
        vm.prank(seller);
        identity.approve(STRANGER, AGENT);
        vm.prank(STRANGER);
        identity.safeTransferFrom(seller, heir, AGENT);
        vm.assertEq(identity.ownerOf(AGENT), heir);
        _expectUnapproved(STRANGER);
        identity.transferFrom(heir, STRANGER, AGENT);
    }

    function test_an_operator_can_set_the_uri_and_transfer() public {
        vm.prank(seller);
        identity.setApprovalForAll(STRANGER, true);
        vm.expectEmit(address(identity));
        emit Events.URIUpdated(AGENT, "ipfs://new", STRANGER);
        vm.prank(STRANGER);
        identity.setAgentURI(AGENT, "ipfs://new");
        vm.prank(STRANGER);
        identity.transferFrom(seller, heir, AGENT);
        vm.assertEq(identity.ownerOf(AGENT), heir);
    }

    function test_a_safe_transfer_refuses_a_contract_with_no_receiver_hook() public {
        _expect(IERC721Errors.ERC721InvalidReceiver.selector, address(this));
        vm.prank(seller);
        identity.safeTransferFrom(seller, address(this), AGENT);
    }

    function test_only_the_current_owner_sets_the_uri() public {
        _expectUnapproved(heir);
        identity.setAgentURI(AGENT, "ipfs://new");
        _moveAgentTo(heir);
        _expectUnapproved(seller);
        identity.setAgentURI(AGENT, "ipfs://new");
        vm.prank(heir);
        identity.setAgentURI(AGENT, "ipfs://new");
        vm.assertEq(identity.tokenURI(AGENT), "ipfs://new");
    }

    function _expectUnapproved(address caller) private {
        vm.expectRevert(
            abi.encodeWithSelector(IERC721Errors.ERC721InsufficientApproval.selector, caller, AGENT)
        );
        vm.prank(caller);
    }
}
