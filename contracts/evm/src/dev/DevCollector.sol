// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";

interface IReceivable {
    function receiveWithAuthorization(
        address from,
        address to,
        uint256 value,
        uint256 validAfter,
        uint256 validBefore,
        bytes32 nonce,
        bytes calldata signature
    ) external;
}

/// @notice Stands in for x402's ERC-3009 deposit collector on development chains.
contract DevCollector {
    address private constant SETTLEMENT = 0x4020074e9dF2ce1deE5A9C1b5c3f541D02a10003;

    /// @notice The authorization's nonce commits to the channel, so it can fund no other.
    function collect(address payer, address token, uint256 amount, bytes32 id, bytes calldata data)
        external
    {
        require(msg.sender == SETTLEMENT, "wrong sender");
        (uint256 validAfter, uint256 validBefore, uint256 salt, bytes memory signature) =
            abi.decode(data, (uint256, uint256, uint256, bytes));
        bytes32 nonce = keccak256(abi.encode(id, salt));
        IReceivable(token)
            .receiveWithAuthorization(
                payer, address(this), amount, validAfter, validBefore, nonce, signature
            );
        SafeERC20.safeTransfer(IERC20(token), SETTLEMENT, amount);
    }
}
