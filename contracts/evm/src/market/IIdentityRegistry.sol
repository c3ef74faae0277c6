// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice What the other contracts need of an agent registry. Any ERC-721 has it.
interface IIdentityRegistry {
    /// @notice Reverts for an agent that does not exist.
    function ownerOf(uint256 agentId) external view returns (address);
}
