// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {IIdentityRegistry} from "./IIdentityRegistry.sol";
import {OwnerSignature} from "./OwnerSignature.sol";
import {Paging} from "./Paging.sol";

/// @notice Scores for agents, from the clients that their owners have authorized. Feedback is
/// permanent. It has no owner and no upgrade.
contract ReputationRegistry is EIP712 {
    /// @notice Lets a client give feedback until it has given `indexLimit` in all.
    struct FeedbackAuth {
        uint256 agentId;
        address clientAddress;
        uint256 indexLimit;
        uint256 expiry;
        uint256 chainId;
    }

    struct Feedback {
        address clientAddress;
        uint8 score;
        uint40 timestamp;
        bytes32 tag1;
        bytes32 tag2;
    }

    struct Summary {
        uint64 count;
        uint192 scoreSum;
    }

    uint8 public constant MAX_SCORE = 100;
    uint256 private constant AUTH_BYTES = 160;
    bytes32 private constant AUTH_TYPEHASH = keccak256(
        "FeedbackAuth(uint256 agentId,address clientAddress,uint256 indexLimit,uint256 expiry,uint256 chainId)"
    );

    IIdentityRegistry private immutable IDENTITY;
    mapping(uint256 agentId => mapping(uint256 place => Feedback)) private feedback;
    mapping(uint256 agentId => Summary) private summaries;
    /// @notice How much feedback a client has given an agent.
    mapping(uint256 agentId => mapping(address client => uint256)) public getClientIndex;

    event NewFeedback(
        uint256 indexed agentId,
        address indexed clientAddress,
        uint8 score,
        bytes32 indexed tag1,
        bytes32 tag2,
        string fileuri,
        bytes32 filehash
    );

    error InvalidRegistry(address registry);
    error InvalidScore(uint8 score);
    error UnknownAgent(uint256 agentId);
    error SelfFeedback(address owner);
    error MalformedAuth(uint256 length);
    error WrongAgent(uint256 authorized);
    error WrongClient(address authorized);
    error WrongChain(uint256 authorized);
    error AuthExpired(uint256 expiry);
    error IndexLimitReached(uint256 index, uint256 indexLimit);
    error NotSignedByOwner(address owner);

    constructor(IIdentityRegistry registry) EIP712("StrategyReputation", "1") {
        require(address(registry).code.length > 0, InvalidRegistry(address(registry)));
        IDENTITY = registry;
    }

    /// @param tag1 UTF-8, padded with zeros on the right, as is `tag2`.
    /// @param feedbackAuth `abi.encode` of a `FeedbackAuth`, and then the owner's signature of it.
    function giveFeedback(
        uint256 agentId,
        uint8 score,
        bytes32 tag1,
        bytes32 tag2,
        string calldata fileuri,
        bytes32 filehash,
        bytes calldata feedbackAuth
    ) external {
        require(score <= MAX_SCORE, InvalidScore(score));
        _authorize(agentId, feedbackAuth);
        _store(agentId, score, tag1, tag2);
        emit NewFeedback(agentId, msg.sender, score, tag1, tag2, fileuri, filehash);
    }

    /// @notice The average is rounded down, and is 0 with no feedback.
    function getSummary(uint256 agentId) external view returns (uint64 count, uint8 averageScore) {
        Summary memory summary = summaries[agentId];
        if (summary.count == 0) return (0, 0);
        // forge-lint: disable-next-line(unsafe-typecast)
        return (summary.count, uint8(summary.scoreSum / summary.count));
    }

    /// @notice An agent's feedback, oldest first.
    function getFeedbackPage(uint256 agentId, uint256 offset, uint256 limit)
        external
        view
        returns (Feedback[] memory found, uint256 total)
    {
        total = summaries[agentId].count;
        found = new Feedback[](Paging.size(total, offset, limit));
        for (uint256 i; i < found.length; ++i) {
            found[i] = feedback[agentId][offset + i];
        }
    }

    function identityRegistry() external view returns (IIdentityRegistry) {
        return IDENTITY;
    }

    function _store(uint256 agentId, uint8 score, bytes32 tag1, bytes32 tag2) private {
        Summary memory summary = summaries[agentId];
        feedback[agentId][summary.count] = Feedback({
            clientAddress: msg.sender,
            score: score,
            timestamp: uint40(block.timestamp),
            tag1: tag1,
            tag2: tag2
        });
        summaries[agentId] = Summary({count: summary.count + 1, scoreSum: summary.scoreSum + score});
    }

    /// @dev Uses up one of the caller's feedbacks.
    function _authorize(uint256 agentId, bytes calldata blob) private {
        address owner;
        try IDENTITY.ownerOf(agentId) returns (address found) {
            owner = found;
        } catch {}
        require(owner != address(0), UnknownAgent(agentId));
        require(msg.sender != owner, SelfFeedback(owner));

        require(blob.length >= AUTH_BYTES, MalformedAuth(blob.length));
        FeedbackAuth memory auth = abi.decode(blob[:AUTH_BYTES], (FeedbackAuth));
        require(auth.agentId == agentId, WrongAgent(auth.agentId));
        require(auth.clientAddress == msg.sender, WrongClient(auth.clientAddress));
        require(auth.chainId == block.chainid, WrongChain(auth.chainId));
        require(block.timestamp <= auth.expiry, AuthExpired(auth.expiry));
        uint256 index = getClientIndex[agentId][msg.sender]++;
        require(index < auth.indexLimit, IndexLimitReached(index, auth.indexLimit));
        bytes32 digest = _hashTypedDataV4(keccak256(abi.encode(AUTH_TYPEHASH, auth)));
        require(OwnerSignature.isValid(owner, digest, blob[AUTH_BYTES:]), NotSignedByOwner(owner));
    }
}
