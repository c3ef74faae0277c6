// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Eip2612Permit, PermitTransferFrom} from "../rails/IPermit2Proxy.sol";
import {DevPermit2} from "./DevPermit2.sol";

/// @notice What the stand-ins for x402's two Permit2 proxies share.
abstract contract DevPermit2Proxy is ReentrancyGuardTransient {
    struct Transfer {
        address owner;
        address to;
        uint256 amount;
        uint256 validAfter;
        bytes32 witnessHash;
    }

    DevPermit2 public constant PERMIT2 = DevPermit2(0x000000000022D473030F116dDEE9F6B43aC78BA3);

    event Settled();
    event SettledWithPermit();
    event EIP2612PermitFailedWithReason(
        address indexed token, address indexed owner, string reason
    );
    event EIP2612PermitFailedWithPanic(
        address indexed token, address indexed owner, uint256 errorCode
    );
    event EIP2612PermitFailedWithData(address indexed token, address indexed owner, bytes data);

    error InvalidAmount();
    error InvalidDestination();
    error InvalidOwner();
    error PaymentTooEarly();
    error Permit2612AmountMismatch();

    /// A permit that fails may have been used by a stranger, which leaves the allowance as wanted.
    function _tryPermit(
        Eip2612Permit memory signed,
        PermitTransferFrom calldata permit,
        address owner
    ) internal {
        require(signed.value == permit.permitted.amount, Permit2612AmountMismatch());
        address token = permit.permitted.token;
        try IERC20Permit(token)
            .permit(
                owner, address(PERMIT2), signed.value, signed.deadline, signed.v, signed.r, signed.s
            ) {}
        catch Error(string memory reason) {
            emit EIP2612PermitFailedWithReason(token, owner, reason);
        } catch Panic(uint256 code) {
            emit EIP2612PermitFailedWithPanic(token, owner, code);
        } catch (bytes memory data) {
            emit EIP2612PermitFailedWithData(token, owner, data);
        }
    }

    function _move(
        PermitTransferFrom calldata permit,
        Transfer memory transfer,
        string memory witnessType,
        bytes calldata signature
    ) internal {
        require(transfer.amount != 0, InvalidAmount());
        require(transfer.owner != address(0), InvalidOwner());
        require(transfer.to != address(0), InvalidDestination());
        require(block.timestamp >= transfer.validAfter, PaymentTooEarly());
        PERMIT2.permitWitnessTransferFrom(
            permit,
            DevPermit2.SignatureTransferDetails({
                to: transfer.to, requestedAmount: transfer.amount
            }),
            transfer.owner,
            transfer.witnessHash,
            witnessType,
            signature
        );
    }
}
