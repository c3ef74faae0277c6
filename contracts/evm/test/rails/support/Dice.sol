// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice A handler's choices. The fuzzer favours round numbers, so they come from a hash.
abstract contract Dice {
    uint256 public calls;
    uint256 private entropy;

    modifier step(uint256 seed) {
        entropy = uint256(keccak256(abi.encode(seed, ++calls)));
        _;
    }

    function _draw(uint256 bound) internal returns (uint256) {
        entropy = uint256(keccak256(abi.encode(entropy)));
        return entropy % bound;
    }

    /// @dev An index among the last `span` of `length`.
    function _recent(uint256 length, uint256 span) internal returns (uint256) {
        return length - 1 - _draw(length < span ? length : span);
    }
}
