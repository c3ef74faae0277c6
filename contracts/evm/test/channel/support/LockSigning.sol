// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../../src/PaymentChannel.sol";
import {vm} from "../../Vm.sol";
import {Eip712} from "../../rails/support/Eip712.sol";

/// @notice Signs sets of locks as a client does, without asking the contract.
library LockSigning {
    function hashOf(bytes32 preimage) internal pure returns (bytes32) {
        return sha256(bytes.concat(preimage));
    }

    function releaseOf(bytes32 secret, uint64 deadline) internal pure returns (bytes32) {
        return keccak256(bytes.concat(secret, bytes32(uint256(deadline))));
    }

    function keyOf(PaymentChannel.Lock memory lock) internal pure returns (bytes32) {
        return keccak256(bytes.concat(lock.hash, lock.release));
    }

    function digest(
        PaymentChannel channels,
        bytes32 id,
        uint128 base,
        PaymentChannel.Lock[] memory locks
    ) internal view returns (bytes32) {
        bytes memory lockType =
            "Lock(bytes16 id,bytes32 hash,bytes32 release,uint128 amount,uint64 expiry)";
        bytes memory hashes;
        for (uint256 i; i < locks.length; ++i) {
            PaymentChannel.Lock memory lock = locks[i];
            bytes memory fields = abi.encode(
                keccak256(lockType), lock.id, lock.hash, lock.release, lock.amount, lock.expiry
            );
            hashes = bytes.concat(hashes, keccak256(fields));
        }
        bytes32 typehash =
            keccak256(bytes.concat("Locks(bytes32 channelId,uint128 base,Lock[] locks)", lockType));
        bytes memory message = abi.encode(typehash, id, base, keccak256(hashes));
        return Eip712.digest("Farthing Channel", "1", address(channels), message);
    }

    function set(
        uint256 key,
        PaymentChannel channels,
        bytes32 id,
        uint128 base,
        PaymentChannel.Lock[] memory locks
    ) internal view returns (PaymentChannel.Locks memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest(channels, id, base, locks));
        return
            PaymentChannel.Locks({base: base, locks: locks, signature: abi.encodePacked(r, s, v)});
    }
}
