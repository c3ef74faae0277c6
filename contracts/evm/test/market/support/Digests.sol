// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../../src/market/AgentMarketplace.sol";
import {vm} from "../../Vm.sol";

/// @notice Hashes and signs as a client does. It never asks a contract, so a change of format fails
/// a test.
library Digests {
    uint256 private constant CURVE_ORDER =
        0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;

    function creation(
        uint256 agentId,
        AgentMarketplace.Details memory details,
        uint256 nonce,
        uint256 deadline
    ) internal pure returns (bytes32) {
        bytes32 typehash = keccak256(
            "CreateListing(uint256 agentId,string category,string name,string metadataURI,string endpoint,address paymentToken,uint256 pricePerRequest,uint256 nonce,uint256 deadline)"
        );
        return keccak256(abi.encode(typehash, agentId, _words(details), nonce, deadline));
    }

    function update(
        uint256 listingId,
        AgentMarketplace.Details memory details,
        uint256 nonce,
        uint256 deadline
    ) internal pure returns (bytes32) {
        bytes32 typehash = keccak256(
            "UpdateListing(uint256 listingId,string category,string name,string metadataURI,string endpoint,address paymentToken,uint256 pricePerRequest,uint256 nonce,uint256 deadline)"
        );
        return keccak256(abi.encode(typehash, listingId, _words(details), nonce, deadline));
    }

    function activation(uint256 listingId, bool active, uint256 nonce, uint256 deadline)
        internal
        pure
        returns (bytes32)
    {
        bytes32 typehash = keccak256(
            "SetListingActive(uint256 listingId,bool active,uint256 nonce,uint256 deadline)"
        );
        return keccak256(abi.encode(typehash, listingId, active, nonce, deadline));
    }

    /// @param fields The five words that begin a feedbackAuth.
    function feedbackAuth(bytes memory fields) internal pure returns (bytes32) {
        bytes32 typehash = keccak256(
            "FeedbackAuth(uint256 agentId,address clientAddress,uint256 indexLimit,uint256 expiry,uint256 chainId)"
        );
        return keccak256(bytes.concat(typehash, fields));
    }

    function receipt(
        address log,
        uint256 listingId,
        uint256 buyerAgentId,
        bytes32 paymentHash,
        uint256 amount
    ) internal view returns (bytes32) {
        return keccak256(
            abi.encode(listingId, buyerAgentId, paymentHash, amount, block.chainid, log)
        );
    }

    function typed(string memory name, address verifier, bytes32 message)
        internal
        view
        returns (bytes32)
    {
        bytes32 typehash = keccak256(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
        );
        bytes32 domain = keccak256(
            abi.encode(typehash, keccak256(bytes(name)), keccak256("1"), block.chainid, verifier)
        );
        return keccak256(abi.encodePacked("\x19\x01", domain, message));
    }

    function personal(bytes32 message) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked("\x19Ethereum Signed Message:\n32", message));
    }

    function sign(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    /// @dev The twin of a signature, from which `ecrecover` gets the same address.
    function signWithHighS(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, CURVE_ORDER - uint256(s), 55 - v);
    }

    function _words(AgentMarketplace.Details memory details)
        private
        pure
        returns (bytes32[6] memory)
    {
        return [
            keccak256(bytes(details.category)),
            keccak256(bytes(details.name)),
            keccak256(bytes(details.metadataURI)),
            keccak256(bytes(details.endpoint)),
            bytes32(uint256(uint160(details.paymentToken))),
            bytes32(uint256(details.pricePerRequest))
        ];
    }
}
