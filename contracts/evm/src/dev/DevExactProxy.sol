// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Eip2612Permit, IExactProxy, PermitTransferFrom} from "../rails/IPermit2Proxy.sol";
import {DevPermit2Proxy} from "./DevPermit2Proxy.sol";

/// @notice Stands in for x402's `exact` Permit2 proxy on development chains, at its address and
/// with its interface. It has no constructor, so that its code can be placed there.
contract DevExactProxy is DevPermit2Proxy, IExactProxy {
    bytes32 public constant WITNESS_TYPEHASH = keccak256("Witness(address to,uint256 validAfter)");
    string public constant WITNESS_TYPE_STRING =
        "Witness witness)TokenPermissions(address token,uint256 amount)Witness(address to,uint256 validAfter)";

    function settle(
        PermitTransferFrom calldata permit,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external nonReentrant {
        _pay(permit, owner, witness, signature);
        emit Settled();
    }

    function settleWithPermit(
        Eip2612Permit calldata permit2612,
        PermitTransferFrom calldata permit,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) external nonReentrant {
        _tryPermit(permit2612, permit, owner);
        _pay(permit, owner, witness, signature);
        emit SettledWithPermit();
    }

    function _pay(
        PermitTransferFrom calldata permit,
        address owner,
        Witness calldata witness,
        bytes calldata signature
    ) private {
        Transfer memory transfer = Transfer({
            owner: owner,
            to: witness.to,
            amount: permit.permitted.amount,
            validAfter: witness.validAfter,
            witnessHash: keccak256(abi.encode(WITNESS_TYPEHASH, witness))
        });
        _move(permit, transfer, WITNESS_TYPE_STRING, signature);
    }
}
