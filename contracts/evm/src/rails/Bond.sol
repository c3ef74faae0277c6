// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {Strings} from "@openzeppelin/contracts/utils/Strings.sol";
import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {GasLimit} from "./GasLimit.sol";
import {Signed} from "./Signed.sol";

/// @notice Settles the `bond` rail: one deposit of an agent's pays every seller. It has no owner and
/// no upgrade.
///
/// Nine tenths of a deposit are the bond, which pays intents. The rest is the stake, which an agent
/// gets back unless it signs more than its bond. An intent is live from its signing until it is
/// used or its settlement window ends, and an honest agent keeps its live intents within its bond.
///
/// It guarantees that:
/// - An honest agent is never slashed. Paying an intent lowers its live intents and its bond by the
///   same amount, so nothing that sellers do can overdraw it.
/// - Claims that fit what is left of a slashed deposit are repaid in full.
/// - An agent gains nothing by cheating sellers who are owed at most half its stake, all together,
///   and who file their claims in time.
///
/// It does not guarantee that a seller is paid:
/// - The bond is reserved for nobody. An agent can settle all of it to itself at once, with no
///   wait, so only the stake stands behind an intent that has not settled.
/// - Cheating can pay once sellers are owed more than half the stake, and no seller can see here
///   what the others hold.
/// - An agent that is willing to lose its stake can dilute the sellers' claims to nothing.
///
/// @dev A token must keep balances as they were transferred.
contract Bond is ReentrancyGuard {
    using SafeERC20 for IERC20;

    struct Account {
        uint128 bond;
        /// All that its intents have ever been paid, modulo 2^128.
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

    /// What a service's intents share, read from calldata once.
    struct Context {
        bytes32 domain;
        bytes32 serviceHash;
        address payee;
        address token;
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
    error ZeroAmount(bytes32 id);
    error IsSlashed();
    error IsWithdrawing();
    error NotWithdrawing();
    error NothingThere();
    error TooEarly(uint64 until);
    error ClaimsClosed();
    error ShortDeposit(uint256 received);
    error OtherAccount();
    error NotOverdrawn(uint256 signed, uint256 bond);
    error OnlySelf();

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
    /// one that cannot be paid reverts all; without, it is left out, and so is a service whose
    /// transfer fails. Too little gas reverts either way.
    function settle(Service[] calldata services, bool isStrict) external nonReentrant {
        uint256 count;
        for (uint256 i; i < services.length; ++i) {
            count += services[i].intents.length;
        }
        bytes32[] memory leaves = new bytes32[](count);
        count = 0;
        for (uint256 i; i < services.length; ++i) {
            uint256 gasBefore = gasleft();
            try this.settleService(services[i], isStrict) returns (bytes32[] memory paid) {
                for (uint256 j; j < paid.length; ++j) {
                    if (paid[j] != 0) leaves[count++] = paid[j];
                }
            } catch (bytes memory reason) {
                GasLimit.revertIfReached(gasBefore);
                if (!isStrict) continue;
                assembly ("memory-safe") {
                    revert(add(reason, 32), mload(reason))
                }
            }
        }
        if (count > 0) emit BatchSettled(_root(leaves, count), count);
    }

    /// @dev A call of its own, so that a failed transfer undoes its service and no other.
    /// @return leaves One for each intent, and zero for one that is left out.
    function settleService(Service calldata service, bool isStrict)
        external
        returns (bytes32[] memory leaves)
    {
        if (msg.sender != address(this)) revert OnlySelf();
        Context memory context = _context(service);
        Intent[] calldata intents = service.intents;
        leaves = new bytes32[](intents.length);
        uint256 total;
        for (uint256 i; i < intents.length; ++i) {
            Intent calldata intent = intents[i];
            bytes32 leaf = _pay(context, intent, isStrict);
            if (leaf == 0) continue;
            leaves[i] = leaf;
            total += intent.amount;
        }
        if (total > 0) IERC20(context.token).safeTransfer(context.payee, total);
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

    /// @notice Pays a seller's claim on a slashed deposit. If the claims C come to more than the
    /// pool P, it pays `claim * (P/C)^2`, rounded down. What that leaves is never paid to anyone.
    ///
    /// @dev An agent can file claims to itself, and pro rata enough of them would win it the whole
    /// pool. On this curve, while the sellers' real claims H are at most half the pool, padding the
    /// claims past the pool only lowers what the agent gets back. So its best outcome, P - H, leaves
    /// those sellers whole, and cheating gains it nothing.
    function repay(address agent, address token, address payee) external nonReentrant {
        Account storage account = accounts[agent][token];
        uint256 amount = claimOf[agent][token][payee];
        if (amount == 0) revert NothingThere();
        if (!_isClosed(account)) revert TooEarly(account.repayableAt);
        uint256 pool = uint256(account.bond) + account.stake;
        uint256 claims = account.claims;
        // In two steps, since the square of the claims can overflow.
        if (claims > pool) amount = Math.mulDiv(Math.mulDiv(amount, pool, claims), pool, claims);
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

    /// Gives the payment's leaf, or zero if it is left out.
    function _pay(Context memory context, Intent calldata intent, bool isStrict)
        private
        returns (bytes32 leaf)
    {
        (address agent, uint128 amount) = (intent.agent, intent.amount);
        Account storage account = accounts[agent][context.token];
        bool isCovered = amount <= account.bond && !_isClosed(account);
        (bytes32 id, bytes4 fault) = _use(context, intent, isCovered);
        if (fault != 0 && !Signed.refuse(isStrict, fault, id)) return 0;
        // The bond covers the amount. `paid` only informs, so it wraps rather than stop a payment.
        unchecked {
            (account.bond, account.paid) = (account.bond - amount, account.paid + amount);
        }
        emit Paid(id, agent, context.payee, context.token, amount);
        // Hashed twice, so that no leaf can pass for an inner node.
        leaf = _hash(
            uint256(id), uint160(agent), uint160(context.payee), uint160(context.token), amount
        );
        assembly ("memory-safe") {
            mstore(0, leaf)
            leaf := keccak256(0, 32)
        }
    }

    function _file(address agent, Service calldata service) private returns (uint256 total) {
        Context memory context = _context(service);
        for (uint256 i; i < service.intents.length; ++i) {
            Intent calldata intent = service.intents[i];
            if (intent.agent != agent) revert OtherAccount();
            (bytes32 id, bytes4 fault) = _use({context: context, intent: intent, isCovered: true});
            if (fault != 0) Signed.refuse(true, fault, id);
            emit ClaimFiled(id, agent, service.payee, intent.amount);
            total += intent.amount;
        }
        claimOf[agent][service.token][service.payee] += total;
    }

    /// Marks a live intent as used, or gives the error that says why it is refused. A claim
    /// needs no bond, so it always counts as covered.
    function _use(Context memory context, Intent calldata intent, bool isCovered)
        private
        returns (bytes32 id, bytes4 fault)
    {
        (uint128 amount, uint128 nonce) = (intent.amount, intent.nonce);
        id = _hash(
            block.chainid, uint256(context.serviceHash), uint160(context.token), amount, nonce >> 64
        );
        if (amount == 0) return (id, ZeroAmount.selector);
        if (!isCovered) return (id, BondTooLow.selector);
        (bytes32 word, uint256 bit) =
            _place(intent.agent, context.serviceHash, context.token, amount, nonce);
        uint256 bits = used[word];
        if (bits & bit != 0) return (id, AlreadyUsed.selector);
        if (block.timestamp > intent.deadline + SETTLEMENT_WINDOW) return (id, Expired.selector);
        if (!_isSigned(context, intent)) return (id, NotSignedByAgent.selector);
        used[word] = bits | bit;
    }

    function _isSigned(Context memory context, Intent calldata intent) private pure returns (bool) {
        bytes32 message = keccak256(
            abi.encode(
                INTENT_TYPEHASH,
                context.serviceHash,
                intent.amount,
                context.token,
                intent.nonce,
                intent.deadline
            )
        );
        return Signed.by(intent.agent, context.domain, message, intent.r, intent.vs);
    }

    /// `keccak256(abi.encode(a, b, c, d, e))` without allocating: memory's price grows with its
    /// square, which a long batch would feel.
    function _hash(uint256 a, uint256 b, uint256 c, uint256 d, uint256 e)
        private
        pure
        returns (bytes32 hash)
    {
        assembly ("memory-safe") {
            let free := mload(0x40)
            mstore(free, a)
            mstore(add(free, 32), b)
            mstore(add(free, 64), c)
            mstore(add(free, 96), d)
            mstore(add(free, 128), e)
            hash := keccak256(free, 160)
        }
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
        word = _hash(uint160(agent), uint256(serviceHash), uint160(token), amount, nonce >> 72);
        // forge-lint: disable-next-line(incorrect-shift)
        bit = 1 << (nonce >> 64 & 0xff);
    }

    function _context(Service calldata service) private view returns (Context memory) {
        bytes memory id = abi.encodePacked(service.name, "@", Strings.toHexString(service.payee));
        return Context(
            Signed.domain("MachPay Protocol", "1.0"), keccak256(id), service.payee, service.token
        );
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
