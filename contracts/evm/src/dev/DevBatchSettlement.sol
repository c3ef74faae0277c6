// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Signed} from "../rails/Signed.sol";
import {DevCollector} from "./DevCollector.sol";

/// @notice Stands in for x402's batch-settlement contract on development chains, at its address
/// and with its interface. It has no constructor, so that its code can be placed there.
///
/// @dev It takes deposits through the ERC-3009 collector alone, and trusts its token.
contract DevBatchSettlement is Multicall {
    using SafeERC20 for IERC20;

    struct ChannelConfig {
        address payer;
        address payerAuthorizer;
        address receiver;
        address receiverAuthorizer;
        address token;
        uint40 withdrawDelay;
        bytes32 salt;
    }

    struct Voucher {
        ChannelConfig channel;
        uint128 maxClaimableAmount;
    }

    struct VoucherClaim {
        Voucher voucher;
        bytes signature;
        uint128 totalClaimed;
    }

    /// @notice `balance` includes what was claimed.
    struct Funds {
        uint128 balance;
        uint128 totalClaimed;
    }

    struct Exit {
        uint128 amount;
        uint40 initiatedAt;
    }

    struct Takings {
        uint128 totalClaimed;
        uint128 totalSettled;
    }

    bytes32 public constant CHANNEL_CONFIG_TYPEHASH = keccak256(
        "ChannelConfig(address payer,address payerAuthorizer,address receiver,address receiverAuthorizer,address token,uint40 withdrawDelay,bytes32 salt)"
    );
    string private constant ENTRY_TYPE =
        "ClaimEntry(bytes32 channelId,uint128 maxClaimableAmount,uint128 totalClaimed)";
    address private constant COLLECTOR = 0x4020806089470a89826cB9fB1f4059150b550004;

    mapping(bytes32 id => Funds) public channels;
    mapping(bytes32 id => Exit) public pendingWithdrawals;
    mapping(bytes32 id => uint256) public refundNonce;
    mapping(address receiver => mapping(address token => Takings)) public receivers;

    event ChannelCreated(bytes32 indexed id, ChannelConfig config);
    event Deposited(bytes32 indexed id, address indexed sender, uint128 amount, uint128 balance);
    event Claimed(bytes32 indexed id, address indexed sender, uint128 amount, uint128 total);
    event Settled(
        address indexed receiver, address indexed token, address indexed sender, uint128 amount
    );
    event Refunded(bytes32 indexed id, address indexed sender, uint128 amount);
    event WithdrawInitiated(bytes32 indexed id, uint128 amount, uint40 finalizeAfter);
    event WithdrawFinalized(bytes32 indexed id, address indexed sender, uint128 amount);

    modifier onlyPayerSide(ChannelConfig calldata config) {
        _requireEither(config.payer, config.payerAuthorizer);
        _;
    }

    function deposit(
        ChannelConfig calldata config,
        uint128 amount,
        address collector,
        bytes calldata data
    ) external {
        require(collector == COLLECTOR, "unknown collector");
        require(amount > 0, "empty deposit");
        require(
            config.receiver != address(0) && config.receiverAuthorizer != address(0), "no receiver"
        );
        require(
            config.withdrawDelay >= 15 minutes && config.withdrawDelay <= 30 days,
            "delay out of range"
        );
        bytes32 id = getChannelId(config);
        if (channels[id].balance == 0) emit ChannelCreated(id, config);
        emit Deposited(id, msg.sender, amount, channels[id].balance += amount);
        DevCollector(COLLECTOR).collect(config.payer, config.token, amount, id, data);
    }

    function claim(VoucherClaim[] calldata rows) external {
        require(rows.length > 0, "no rows");
        for (uint256 i; i < rows.length; ++i) {
            _requireEither(
                rows[i].voucher.channel.receiver, rows[i].voucher.channel.receiverAuthorizer
            );
            _book(rows[i]);
        }
    }

    function claimWithSignature(VoucherClaim[] calldata rows, bytes calldata signature) external {
        address authorizer = rows[0].voucher.channel.receiverAuthorizer;
        _requireSigned(authorizer, getClaimBatchDigest(rows), signature);
        for (uint256 i; i < rows.length; ++i) {
            require(rows[i].voucher.channel.receiverAuthorizer == authorizer, "another authorizer");
            _book(rows[i]);
        }
    }

    function settle(address receiver, address token) external {
        Takings memory takings = receivers[receiver][token];
        uint128 due = takings.totalClaimed - takings.totalSettled;
        if (due > 0) {
            receivers[receiver][token].totalSettled += due;
            IERC20(token).safeTransfer(receiver, due);
            emit Settled(receiver, token, msg.sender, due);
        }
    }

    function initiateWithdraw(ChannelConfig calldata config, uint128 amount)
        external
        onlyPayerSide(config)
    {
        bytes32 id = getChannelId(config);
        require(pendingWithdrawals[id].initiatedAt == 0, "already leaving");
        require(amount > 0 && _atMostUnclaimed(id, amount) == amount, "amount out of range");
        uint40 time = SafeCast.toUint40(block.timestamp);
        pendingWithdrawals[id] = Exit(amount, time);
        emit WithdrawInitiated(id, amount, time + config.withdrawDelay);
    }

    function finalizeWithdraw(ChannelConfig calldata config) external onlyPayerSide(config) {
        bytes32 id = getChannelId(config);
        Exit memory exit = pendingWithdrawals[id];
        require(exit.initiatedAt != 0, "not leaving");
        require(block.timestamp >= exit.initiatedAt + config.withdrawDelay, "too early");
        delete pendingWithdrawals[id];
        emit WithdrawFinalized(id, msg.sender, _giveBack(config, id, exit.amount));
    }

    function refund(ChannelConfig calldata config, uint128 amount) external {
        _requireEither(config.receiver, config.receiverAuthorizer);
        _refund(config, getChannelId(config), amount);
    }

    function refundWithSignature(
        ChannelConfig calldata config,
        uint128 amount,
        uint256 nonce,
        bytes calldata signature
    ) external {
        bytes32 id = getChannelId(config);
        require(nonce == refundNonce[id], "wrong nonce");
        _requireSigned(config.receiverAuthorizer, getRefundDigest(id, nonce, amount), signature);
        _refund(config, id, amount);
    }

    function getChannelId(ChannelConfig calldata config) public view returns (bytes32) {
        return _digest(abi.encode(CHANNEL_CONFIG_TYPEHASH, config));
    }

    function getVoucherDigest(bytes32 id, uint128 ceiling) public view returns (bytes32) {
        return _digest(
            abi.encode(
                keccak256("Voucher(bytes32 channelId,uint128 maxClaimableAmount)"), id, ceiling
            )
        );
    }

    function getRefundDigest(bytes32 id, uint256 nonce, uint128 amount)
        public
        view
        returns (bytes32)
    {
        bytes32 kind = keccak256("Refund(bytes32 channelId,uint256 nonce,uint128 amount)");
        return _digest(abi.encode(kind, id, nonce, amount));
    }

    function getClaimBatchDigest(VoucherClaim[] calldata rows) public view returns (bytes32) {
        bytes memory entries;
        for (uint256 i; i < rows.length; ++i) {
            Voucher calldata voucher = rows[i].voucher;
            bytes memory entry = abi.encode(
                keccak256(bytes(ENTRY_TYPE)),
                getChannelId(voucher.channel),
                voucher.maxClaimableAmount,
                rows[i].totalClaimed
            );
            entries = bytes.concat(entries, keccak256(entry));
        }
        bytes32 kind = keccak256(abi.encodePacked("ClaimBatch(ClaimEntry[] claims)", ENTRY_TYPE));
        return _digest(abi.encode(kind, keccak256(entries)));
    }

    function _book(VoucherClaim calldata row) private {
        ChannelConfig calldata config = row.voucher.channel;
        bytes32 id = getChannelId(config);
        Funds memory funds = channels[id];
        if (row.totalClaimed <= funds.totalClaimed) return;
        require(
            row.totalClaimed <= Math.min(funds.balance, row.voucher.maxClaimableAmount),
            "claim too high"
        );
        bytes32 digest = getVoucherDigest(id, row.voucher.maxClaimableAmount);
        if (config.payerAuthorizer == address(0)) {
            _requireSigned(config.payer, digest, row.signature);
        } else {
            require(ECDSA.recover(digest, row.signature) == config.payerAuthorizer, "wrong signer");
        }
        uint128 added = row.totalClaimed - funds.totalClaimed;
        channels[id].totalClaimed += added;
        receivers[config.receiver][config.token].totalClaimed += added;
        emit Claimed(id, msg.sender, added, row.totalClaimed);
    }

    /// A refund counts towards a pending withdrawal, and uses its nonce even if nothing is left.
    function _refund(ChannelConfig calldata config, bytes32 id, uint128 wanted) private {
        require(wanted > 0, "empty refund");
        refundNonce[id] += 1;
        uint128 given = _giveBack(config, id, wanted);
        if (given == 0) return;
        if (pendingWithdrawals[id].amount > given) pendingWithdrawals[id].amount -= given;
        else delete pendingWithdrawals[id];
        emit Refunded(id, msg.sender, given);
    }

    function _giveBack(ChannelConfig calldata config, bytes32 id, uint128 wanted)
        private
        returns (uint128 given)
    {
        given = _atMostUnclaimed(id, wanted);
        channels[id].balance -= given;
        if (given > 0) IERC20(config.token).safeTransfer(config.payer, given);
    }

    function _atMostUnclaimed(bytes32 id, uint128 amount) private view returns (uint128) {
        uint128 unclaimed = channels[id].balance - channels[id].totalClaimed;
        return amount < unclaimed ? amount : unclaimed;
    }

    function _digest(bytes memory message) private view returns (bytes32) {
        return MessageHashUtils.toTypedDataHash(
            Signed.domain("x402 Batch Settlement", "1"), keccak256(message)
        );
    }

    function _requireSigned(address signer, bytes32 digest, bytes calldata signature) private view {
        require(SignatureChecker.isValidSignatureNow(signer, digest, signature), "wrong signer");
    }

    function _requireEither(address party, address authorizer) private view {
        require(msg.sender == party || msg.sender == authorizer, "wrong sender");
    }
}
