// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";

/// @notice Someone else's registry, in which an agent can have any id and can be burned.
contract ForeignAgents is ERC721("Foreign", "F") {
    function mint(address to, uint256 agentId) external {
        _mint(to, agentId);
    }

    function burn(uint256 agentId) external {
        _burn(agentId);
    }
}
