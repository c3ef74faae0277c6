// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {vm} from "../../Vm.sol";

/// @notice Typed digests, and the ways in which one message can come with other signatures.
library Eip712 {
    uint256 private constant ORDER =
        0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;
    uint256 private constant PARITY = 2 ** 255;

    function digest(string memory name, string memory version, address verifier, bytes memory data)
        internal
        view
        returns (bytes32)
    {
        bytes32 kind = keccak256(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
        );
        bytes32 domain = keccak256(
            abi.encode(
                kind, keccak256(bytes(name)), keccak256(bytes(version)), block.chainid, verifier
            )
        );
        return keccak256(abi.encodePacked("\x19\x01", domain, keccak256(data)));
    }

    /// @notice The digest by Foundry's own encoder, from the JSON that a wallet would be shown.
    function digestOfJson(
        string memory name,
        string memory version,
        address verifier,
        string memory fields,
        string memory message
    ) internal pure returns (bytes32) {
        string memory json = string.concat(
            '{"primaryType":"PaymentIntent","types":{"EIP712Domain":[',
            '{"name":"name","type":"string"},{"name":"version","type":"string"},',
            '{"name":"chainId","type":"uint256"},{"name":"verifyingContract","type":"address"}],',
            '"PaymentIntent":',
            fields
        );
        json = string.concat(json, '},"domain":{"name":"', name, '","version":"', version);
        json = string.concat(json, '","chainId":31337,"verifyingContract":"', vm.toString(verifier));
        return vm.eip712HashTypedData(string.concat(json, '"},"message":', message, "}"));
    }

    /// @notice What a stranger can try: the negated `s` with either parity, and the other parity.
    function malleations(bytes32 vs) internal pure returns (bytes32[3] memory) {
        uint256 negated = ORDER - uint256(vs) % PARITY;
        return [bytes32(negated), bytes32(negated ^ PARITY), vs ^ bytes32(PARITY)];
    }

    /// @notice A valid signature that differs from the usual, deterministic one.
    function signAgain(uint256 key, bytes32 hash) internal pure returns (bytes32, bytes32) {
        (uint8 v, bytes32 r, bytes32 s) = vm.signWithNonceUnsafe(key, hash, 0x402);
        return (r, v == 28 ? s | bytes32(PARITY) : s);
    }
}
