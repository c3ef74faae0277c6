// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../../src/PaymentChannel.sol";
import {vm} from "../../Vm.sol";

/// @notice Signs as a client does. It never asks the contract, so a change of format fails a test.
library Signing {
    function channelId(PaymentChannel channels, PaymentChannel.Config memory config)
        internal
        view
        returns (bytes32)
    {
        return keccak256(abi.encode(block.chainid, channels, config));
    }

    function voucher(uint256 key, bytes32 id, uint256 amount)
        internal
        view
        returns (PaymentChannel.Voucher memory)
    {
        return voucher(key, id, 1, amount, block.timestamp);
    }

    function voucher(uint256 key, bytes32 id, uint256 nonce, uint256 amount, uint256 timestamp)
        internal
        pure
        returns (PaymentChannel.Voucher memory)
    {
        bytes32 hash = keccak256(abi.encode(id, nonce, amount, timestamp));
        bytes32 digest = keccak256(abi.encodePacked("\x19Ethereum Signed Message:\n32", hash));
        return PaymentChannel.Voucher({
            nonce: nonce, amount: amount, timestamp: timestamp, signature: _sign(key, digest)
        });
    }

    function endorsement(
        uint256 key,
        PaymentChannel channels,
        bytes32 id,
        uint128 amount,
        bool closes
    ) internal view returns (bytes memory) {
        bytes32 domain = keccak256(
            abi.encode(
                keccak256(
                    "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
                ),
                keccak256("Farthing Channel"),
                keccak256("1"),
                block.chainid,
                channels
            )
        );
        bytes32 typehash = keccak256("Claim(bytes32 channelId,uint128 amount,bool closes)");
        bytes32 claim = keccak256(abi.encode(typehash, id, amount, closes));
        return _sign(key, keccak256(abi.encodePacked("\x19\x01", domain, claim)));
    }

    function _sign(uint256 key, bytes32 digest) private pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }
}
