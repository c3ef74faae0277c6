// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.0;

/// A Chainlink feed whose answer a test writes to slot 0.
contract PriceFeed {
    int256 private answer;
    uint8 public constant decimals = 8;

    function latestRoundData() external view returns (uint80, int256, uint256, uint256, uint80) {
        return (1, answer, block.timestamp, block.timestamp, 1);
    }
}

/// The OP Stack's `GasPriceOracle`, whose price of a byte a test writes to slot 0.
contract GasOracle {
    uint256 private weiPerByte;
    /// Both functions take an unsigned transaction, and allow for its signature.
    uint256 private constant SIGNATURE_BYTES = 68;

    function getL1Fee(bytes calldata unsigned) external view returns (uint256) {
        return getL1FeeUpperBound(unsigned.length);
    }

    function getL1FeeUpperBound(uint256 unsignedBytes) public view returns (uint256) {
        return (unsignedBytes + SIGNATURE_BYTES) * weiPerByte;
    }
}
