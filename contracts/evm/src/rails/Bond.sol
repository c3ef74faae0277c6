// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {Strings} from "@openzeppelin/contracts/utils/Strings.sol";
import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Signed} from "./Signed.sol";

/// @notice Settles the `bond` rail: one deposit of an agent's pays every seller. It has no owner and
/// no upgrade.
///
/// Nine tenths of a deposit are the bond, which pays intents. The rest is the stake, which an agent
/// gets back unless it signs more than its bond. An intent is live from its signing until it is
/// used or its settlement window ends, and an honest agent keeps its live intents within its bond.
/// Paying one lowers both by the same amount, so nothing that sellers do can break that.
///
/// @dev A token must keep balances as they were transferred.
contract Bond is ReentrancyGuard {
    using SafeERC20 for IERC20;

    struct Account {
        uint128 bond;
        /// All that its intents have ever been paid.
        uint128 paid;
        uint128 stake;
        /// Zero unless a withdrawal is requested.
        uint64 withdrawableAt;
        /// Zero unless it is slashed. Until then, sellers file their claims.
        uint64 repayableAt;
        /// The sum of those claims.
        uint256 claims;
    }

    /// @notice A signed `PaymentIntent`, without what its service says. `r` and `vs` are EIP-2098's.
    ///
    /// Only the upper 64 bits of a nonce tell two intents apart. The rest is the gateway's, to
    /// recognise its own by. Nonces that share their upper 56 bits share a word of storage.
    struct Intent {
        address agent;
        uint128 amount;
        uint128 nonce;
        uint64 deadline;
        bytes32 r;
        bytes32 vs;
    }

    /// @notice The intents for one service, whose id is `name`, `@` and `payee` in lower-case hex.
    /// An id so names its payee for good, and nobody can take another's.
    struct Service {
        string name;
        address payee;
        address token;
        Intent[] intents;
    }

    /// @notice How long after its deadline an intent can settle.
    uint256 public constant SETTLEMENT_WINDOW = 1 days;
    /// @notice The wait for a withdrawal, and as long again for the claims after a slash, so that
    /// being slashed is no quicker way out.
    uint64 public constant DELAY = 2 days;

    bytes32 private constant INTENT_TYPEHASH = keccak256(
        "PaymentIntent(string serviceId,uint256 amount,address token,uint256 nonce,uint256 deadline)"
    );

    mapping(address agent => mapping(address token => Account)) private accounts;
    mapping(address agent => mapping(address token => mapping(address payee => uint256))) public
        claimOf;
    mapping(bytes32 word => uint256 bits) private used;

    event Deposited(address indexed agent, address indexed token, uint256 amount);
    event WithdrawalRequested(address indexed agent, address indexed token, uint64 withdrawableAt);
    event WithdrawalCancelled(address indexed agent, address indexed token);
    event Withdrawn(address indexed agent, address indexed token, uint256 amount);
    event Paid(
        bytes32 indexed id,
        address indexed payer,
        address indexed payee,
        address token,
        uint256 amount
    );
    /// @notice It follows the `count` events `Paid` that are its leaves, in their order.
    event BatchSettled(bytes32 indexed root, uint256 count);
    event Slashed(address indexed agent, address indexed token, uint256 signed, uint256 bond);
    event ClaimFiled(
        bytes32 indexed id, address indexed agent, address indexed payee, uint256 amount
    );
    event Repaid(
        address indexed agent, address indexed token, address indexed payee, uint256 amount
    );

    error AlreadyUsed(bytes32 id);
    error Expired(bytes32 id);
    error NotSignedByAgent(bytes32 id);
    error BondTooLow(bytes32 id);
    error IsSlashed();
    error IsWithdrawing();
    error NotWithdrawing();
    error NothingThere();
    error TooEarly(uint64 until);
    error ClaimsClosed();
    error ShortDeposit(uint256 received);
    error OtherAccount();
    error NotOverdrawn(uint256 signed, uint256 bond);

    function deposit(address token, uint128 amount) external nonReentrant {
        Account storage account = _unslashed(token);
        if (account.withdrawableAt != 0) revert IsWithdrawing();
        if (amount == 0) revert NothingThere();
        uint256 before = IERC20(token).balanceOf(address(this));
        IERC20(token).safeTransferFrom(msg.sender, address(this), amount);
        uint256 received = IERC20(token).balanceOf(address(this)) - before;
        if (received != amount) revert ShortDeposit(received);
        uint128 stake = (amount - 1) / 10 + 1;
        account.stake += stake;
        account.bond += amount - stake;
        emit Deposited(msg.sender, token, amount);
    }

    /// @notice Begins the wait for the whole deposit. Gateways stop taking the agent's intents, and
    /// those that they hold still settle.
    function requestWithdrawal(address token) external nonReentrant {
        Account storage account = _unslashed(token);
        if (account.withdrawableAt != 0) revert IsWithdrawing();
        if (account.stake == 0) revert NothingThere();
        account.withdrawableAt = _afterDelay();
        emit WithdrawalRequested(msg.sender, token, account.withdrawableAt);
    }

    function cancelWithdrawal(address token) external nonReentrant {
        Account storage account = _unslashed(token);
        if (account.withdrawableAt == 0) revert NotWithdrawing();
        account.withdrawableAt = 0;
        emit WithdrawalCancelled(msg.sender, token);
    }

    function withdraw(address token, address to) external nonReentrant {
        Account storage account = _unslashed(token);
        if (account.withdrawableAt == 0) revert NotWithdrawing();
        if (block.timestamp < account.withdrawableAt) revert TooEarly(account.withdrawableAt);
        uint256 amount = uint256(account.bond) + account.stake;
        (account.bond, account.stake, account.withdrawableAt) = (0, 0, 0);
        emit Withdrawn(msg.sender, token, amount);
        IERC20(token).safeTransfer(to, amount);
    }

    /// @notice Pays intents, and publishes the Merkle root of those that it paid. With `isStrict`,
    /// one that cannot be paid reverts all; without, it is left out.
    function settle(Service[] calldata services, bool isStrict) external nonReentrant {
        uint256 count;
        for (uint256 i; i < services.length; ++i) {
            count += services[i].intents.length;
        }
        bytes32[] memory leaves = new bytes32[](count);
        count = 0;
        for (uint256 i; i < services.length; ++i) {
            count = _settleService(services[i], isStrict, leaves, count);
        }
        if (count > 0) emit BatchSettled(_root(leaves, count), count);
    }

    /// @notice Files live intents of one agent as claims on its deposit. The first filing must come
    /// to more than the bond, and slashes the agent for good. Whoever files gets nothing for it.
    ///
    /// What is left of the bond still pays other intents until the claims close.
    function slash(address agent, address token, Service[] calldata services)
        external
        nonReentrant
    {
        Account storage account = accounts[agent][token];
        if (account.stake == 0) revert NothingThere();
        if (_isClosed(account)) revert ClaimsClosed();
        uint256 signed;
        for (uint256 i; i < services.length; ++i) {
            if (services[i].token != token) revert OtherAccount();
            signed += _file(agent, services[i]);
        }
        account.claims += signed;
        if (account.repayableAt != 0) return;
        if (signed <= account.bond) revert NotOverdrawn(signed, account.bond);
        account.repayableAt = _afterDelay();
        emit Slashed(agent, token, signed, account.bond);
    }

    /// @notice Pays a seller's claim on a slashed deposit, or its share if the claims come to more.
    /// What the claims leave is never paid to anyone.
    function repay(address agent, address token, address payee) external nonReentrant {
        Account storage account = accounts[agent][token];
        uint256 amount = claimOf[agent][token][payee];
        if (amount == 0) revert NothingThere();
        if (!_isClosed(account)) revert TooEarly(account.repayableAt);
        uint256 pool = uint256(account.bond) + account.stake;
        if (account.claims > pool) amount = Math.mulDiv(amount, pool, account.claims);
        delete claimOf[agent][token][payee];
        emit Repaid(agent, token, payee, amount);
        IERC20(token).safeTransfer(payee, amount);
    }

    function standing(address agent, address token)
        external
        view
        returns (Account memory account, uint256 time)
    {
        return (accounts[agent][token], block.timestamp);
    }

    /// @notice Whether an intent was paid, or filed as a claim.
    function isUsed(
        address agent,
        bytes32 serviceHash,
        address token,
        uint128 amount,
        uint128 nonce
    ) external view returns (bool) {
        (bytes32 word, uint256 bit) = _place(agent, serviceHash, token, amount, nonce);
        return used[word] & bit != 0;
    }

    function _settleService(
        Service calldata service,
        bool isStrict,
        bytes32[] memory leaves,
        uint256 count
    ) private returns (uint256) {
        (bytes32 domain, bytes32 serviceHash) = _context(service);
        uint256 total;
        for (uint256 i; i < service.intents.length; ++i) {
            Intent calldata intent = service.intents[i];
            bytes32 id = _id(serviceHash, service.token, intent);
            bytes4 fault = _covers(intent, service.token)
                ? _use(domain, serviceHash, service.token, intent)
                : BondTooLow.selector;
            if (fault != 0 && !Signed.refuse(isStrict, fault, id)) continue;
            leaves[count++] = _pay(service, intent, id);
            total += intent.amount;
        }
        if (total > 0) IERC20(service.token).safeTransfer(service.payee, total);
        return count;
    }

    function _pay(Service calldata service, Intent calldata intent, bytes32 id)
        private
        returns (bytes32 leaf)
    {
        Account storage account = accounts[intent.agent][service.token];
        account.bond -= intent.amount;
        account.paid += intent.amount;
        emit Paid(id, intent.agent, service.payee, service.token, intent.amount);
        // Hashed twice, so that no leaf can pass for an inner node.
        bytes memory payment =
            abi.encode(id, intent.agent, service.payee, service.token, intent.amount);
        return keccak256(bytes.concat(keccak256(payment)));
    }

    function _file(address agent, Service calldata service) private returns (uint256 total) {
        (bytes32 domain, bytes32 serviceHash) = _context(service);
        for (uint256 i; i < service.intents.length; ++i) {
            Intent calldata intent = service.intents[i];
            if (intent.agent != agent) revert OtherAccount();
            bytes32 id = _id(serviceHash, service.token, intent);
            bytes4 fault = _use(domain, serviceHash, service.token, intent);
            if (fault != 0) Signed.refuse(true, fault, id);
            emit ClaimFiled(id, agent, service.payee, intent.amount);
            total += intent.amount;
        }
        claimOf[agent][service.token][service.payee] += total;
    }

    /// Marks a live intent as used, or gives the error that says why it is not live.
    function _use(bytes32 domain, bytes32 serviceHash, address token, Intent calldata intent)
        private
        returns (bytes4 fault)
    {
        (bytes32 word, uint256 bit) =
            _place(intent.agent, serviceHash, token, intent.amount, intent.nonce);
        if (used[word] & bit != 0) return AlreadyUsed.selector;
        if (block.timestamp > intent.deadline + SETTLEMENT_WINDOW) return Expired.selector;
        bytes32 message = keccak256(
            abi.encode(
                INTENT_TYPEHASH, serviceHash, intent.amount, token, intent.nonce, intent.deadline
            )
        );
        if (!Signed.by(intent.agent, domain, message, intent.r, intent.vs)) {
            return NotSignedByAgent.selector;
        }
        used[word] |= bit;
        return 0;
    }

    /// The word depends on the payee and the amount, or an agent could spoil an intent by settling
    /// a smaller one with its nonce.
    function _place(
        address agent,
        bytes32 serviceHash,
        address token,
        uint128 amount,
        uint128 nonce
    ) private pure returns (bytes32 word, uint256 bit) {
        word = keccak256(abi.encode(agent, serviceHash, token, amount, nonce >> 72));
        bit = 2 ** uint256(nonce >> 64 & 0xff);
    }

    function _id(bytes32 serviceHash, address token, Intent calldata intent)
        private
        view
        returns (bytes32)
    {
        return keccak256(
            abi.encode(block.chainid, serviceHash, token, intent.amount, intent.nonce >> 64)
        );
    }

    function _context(Service calldata service) private view returns (bytes32, bytes32) {
        bytes memory id = abi.encodePacked(service.name, "@", Strings.toHexString(service.payee));
        return (Signed.domain("MachPay Protocol", "1.0"), keccak256(id));
    }

    /// Pairs are hashed in sorted order, and an odd node goes up a level as it is.
    function _root(bytes32[] memory nodes, uint256 count) private pure returns (bytes32) {
        for (; count > 1; count = (count + 1) / 2) {
            for (uint256 i; i < count; i += 2) {
                nodes[i / 2] =
                    i + 1 < count ? Hashes.commutativeKeccak256(nodes[i], nodes[i + 1]) : nodes[i];
            }
        }
        return nodes[0];
    }

    function _covers(Intent calldata intent, address token) private view returns (bool) {
        Account storage account = accounts[intent.agent][token];
        return intent.amount <= account.bond && !_isClosed(account);
    }

    function _isClosed(Account storage account) private view returns (bool) {
        return account.repayableAt != 0 && block.timestamp >= account.repayableAt;
    }

    function _unslashed(address token) private view returns (Account storage account) {
        account = accounts[msg.sender][token];
        if (account.repayableAt != 0) revert IsSlashed();
    }

    function _afterDelay() private view returns (uint64) {
        return uint64(block.timestamp) + DELAY;
    }
}
