// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";
import {
    ERC721URIStorage
} from "@openzeppelin/contracts/token/ERC721/extensions/ERC721URIStorage.sol";

/// @notice Agents as NFTs. Whoever owns one speaks for it. It has no owner and no upgrade.
/// @dev `register`, `setAgentURI` and their events are the same as in ERC-8004's own registry.
contract IdentityRegistry is ERC721URIStorage {
    /// @notice Also the newest id. Ids start at 1, since 0 stands for an anonymous buyer.
    uint256 public agentCount;

    event Registered(uint256 indexed agentId, string tokenURI, address indexed owner);
    event URIUpdated(uint256 indexed agentId, string newURI, address indexed updatedBy);

    constructor() ERC721("Farthing Agents", "AGENT") {}

    /// @notice Mints an agent to the caller. `uri` is where its metadata is, and may be empty.
    function register(string calldata uri) external returns (uint256 agentId) {
        agentId = ++agentCount;
        _mint(msg.sender, agentId);
        _setTokenURI(agentId, uri);
        emit Registered(agentId, uri, msg.sender);
    }

    /// @notice For the agent's owner, or whoever may transfer it.
    function setAgentURI(uint256 agentId, string calldata newURI) external {
        _checkAuthorized(_ownerOf(agentId), msg.sender, agentId);
        _setTokenURI(agentId, newURI);
        emit URIUpdated(agentId, newURI, msg.sender);
    }
}
