// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";

/// @notice One-way payment channels, in ether or an ERC-20 token. It has no owner and no upgrade.
///
/// A voucher is a ceiling: the receiver books any amount up to it, and what is booked only rises.
/// A set of hash locks is a second way to prove a ceiling. The two never add up, so a lock that
/// was paid by a voucher cannot be collected again.
///
/// @dev A token must keep balances as they were transferred. One that takes a fee is refused at
/// the deposit; one that rebases downwards leaves its last channels short.
contract PaymentChannel is ReentrancyGuard {
    using SafeERC20 for IERC20;

    /// @notice What is fixed when a channel opens. Its id is the hash of this.
    struct Config {
        address sender;
        /// Signs the vouchers: the sender, or a session key.
        address signer;
        address receiver;
        /// Speaks for the receiver. It can say how much is owed, and never where it goes.
        address operator;
        /// Zero for ether.
        address token;
        uint32 challengePeriod;
        bytes32 salt;
    }

    /// @notice What changes. A channel exists once its deposit is not zero, and then for ever, so
    /// that its vouchers cannot be used on a second one.
    struct State {
        uint128 deposit;
        /// The receiver's share.
        uint128 payout;
        /// How much of the payout has been transferred.
        uint128 paidOut;
        /// The last second at which the payout can rise. Zero until a close begins.
        uint64 deadline;
        bool isSettled;
        bool isRefunded;
    }

    /// @notice The sender's promise of up to `amount` in all.
    struct Voucher {
        uint256 nonce;
        uint256 amount;
        uint256 timestamp;
        bytes signature;
    }

    /// @notice What is owed in all. A voucher is public once it is on the chain, so booking it
    /// needs the receiver's word too; otherwise a stranger could book a ceiling that was never owed.
    struct Claim {
        uint128 amount;
        /// Ignored if `amount` is booked already.
        Voucher voucher;
        /// The operator's signature of `claimDigest`. The receiver and the operator need none.
        bytes endorsement;
    }

    /// @notice A sum that counts if the payee's preimage and the payer's secret are revealed together
    /// by `expiry`. A payer gives out the secret of one attempt alone, so a retry never pays twice.
    struct Lock {
        bytes16 id;
        /// The SHA-256 of the preimage.
        bytes32 hash;
        /// `keccak256(abi.encode(secret, deadline))`.
        bytes32 release;
        uint128 amount;
        uint64 expiry;
    }

    /// @notice The sender's promise of up to `base` in all, plus the locks that count.
    struct Locks {
        uint128 base;
        Lock[] locks;
        /// The signer's, of `locksDigest`.
        bytes signature;
    }

    uint32 public constant MIN_CHALLENGE_PERIOD = 10 minutes;
    uint32 public constant MAX_CHALLENGE_PERIOD = 30 days;
    /// @dev More than any wallet needs to receive ether.
    uint256 private constant FAIR_ETHER_GAS = 100_000;

    bytes32 private constant DOMAIN_TYPEHASH = keccak256(
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
    );
    bytes32 private constant CLAIM_TYPEHASH =
        keccak256("Claim(bytes32 channelId,uint128 amount,bool closes)");
    bytes32 private constant LOCK_TYPEHASH =
        keccak256("Lock(bytes16 id,bytes32 hash,bytes32 release,uint128 amount,uint64 expiry)");
    bytes32 private constant LOCKS_TYPEHASH = keccak256(
        "Locks(bytes32 channelId,uint128 base,Lock[] locks)"
        "Lock(bytes16 id,bytes32 hash,bytes32 release,uint128 amount,uint64 expiry)"
    );

    mapping(bytes32 id => Config) private configs;
    mapping(bytes32 id => State) private states;
    /// @dev One record for all channels, so that a lock never counts without the earlier ones of
    /// its route, which expire later.
    mapping(bytes32 key => uint64 time) private revealedAt;

    event Opened(
        bytes32 indexed id,
        address indexed sender,
        address indexed receiver,
        address token,
        uint128 deposit
    );
    event ToppedUp(bytes32 indexed id, uint128 deposit);
    event Booked(
        bytes32 indexed id,
        address indexed sender,
        address indexed receiver,
        address token,
        uint128 payout
    );
    event Revealed(bytes32 indexed key, bytes32 preimage, bytes32 secret);
    event Closing(bytes32 indexed id, uint64 deadline);
    event Settled(bytes32 indexed id, uint128 payout, uint128 refund);
    event Withdrawn(bytes32 indexed id, address indexed to, uint128 amount);
    /// @notice A transfer failed. The amount stays that party's, for `withdraw` or `withdrawTo`.
    event Deferred(bytes32 indexed id, address indexed party, uint128 amount);

    error UnknownChannel(bytes32 id);
    error ChannelExists(bytes32 id);
    error InvalidParty(address party);
    error InvalidChallengePeriod(uint32 period);
    error InvalidDeposit(uint256 expected, uint256 received);
    error NotAllowed(address caller);
    error InvalidVoucher(address signer);
    error InvalidEndorsement(address signer);
    error OverCeiling(uint256 amount, uint256 ceiling);
    error NotHigher(uint128 amount, uint128 payout);
    error AlreadyClosing(uint64 deadline);
    error NotClosing();
    error ChallengePeriodOver();
    error ChallengePeriodRuns(uint64 deadline);
    error RevealTooLate(uint64 deadline);
    error NothingToWithdraw();
    error TransferFailed(address to);
    error OutOfGas();

    /// @notice Opens a channel with the caller's ether, or with tokens that it has approved.
    function openChannel(Config calldata config, uint128 deposit)
        external
        payable
        nonReentrant
        returns (bytes32 id)
    {
        require(config.sender == msg.sender, NotAllowed(msg.sender));
        require(config.signer != address(0), InvalidParty(config.signer));
        _checkRecipient(config.receiver);
        uint32 period = config.challengePeriod;
        require(
            period >= MIN_CHALLENGE_PERIOD && period <= MAX_CHALLENGE_PERIOD,
            InvalidChallengePeriod(period)
        );
        id = channelId(config);
        require(states[id].deposit == 0, ChannelExists(id));

        configs[id] = config;
        states[id].deposit = deposit;
        _take(config.token, deposit);
        emit Opened(id, msg.sender, config.receiver, config.token, deposit);
    }

    /// @notice Adds to the deposit of a channel that has not begun to close.
    function topUp(bytes32 id, uint128 amount) external payable nonReentrant {
        State storage state = _undecided(id);
        require(msg.sender == configs[id].sender, NotAllowed(msg.sender));
        require(state.deadline == 0, AlreadyClosing(state.deadline));
        state.deposit += amount;
        _take(configs[id].token, amount);
        emit ToppedUp(id, state.deposit);
    }

    /// @notice Books a higher payout and transfers it. The channel stays as it is, open or closing.
    function collect(bytes32 id, Claim calldata claim) external nonReentrant {
        _raise(id, claim);
        _payReceiver(id);
    }

    /// @notice As `collect`, under a ceiling that rests on locks.
    function collectLocked(
        bytes32 id,
        uint128 amount,
        Locks calldata locks,
        bytes calldata endorsement
    ) external nonReentrant {
        uint128 payout = _undecided(id).payout;
        require(amount > payout, NotHigher(amount, payout));
        _checkEndorsement(id, amount, false, endorsement);
        _bookUnder(id, amount, _lockedCeiling(id, locks));
        _payReceiver(id);
    }

    /// @notice Records when a preimage and a secret first became public. Anyone may call it.
    /// @param deadline The expiry of the route's last lock. After it, a reveal would make the payer
    /// pay a hop and leave the payee with nothing.
    function reveal(bytes32 preimage, bytes32 secret, uint64 deadline) external {
        bytes32 key =
            revealKey(sha256(abi.encodePacked(preimage)), keccak256(abi.encode(secret, deadline)));
        if (revealedAt[key] != 0) return;
        require(block.timestamp <= deadline, RevealTooLate(deadline));
        revealedAt[key] = uint64(block.timestamp);
        emit Revealed(key, preimage, secret);
    }

    /// @notice Settles at once, on the receiver's word that nothing more is owed. The sender loses
    /// nothing by that: the payout is within what it signed.
    function closeCooperatively(bytes32 id, Claim calldata claim) external nonReentrant {
        State storage state = _undecided(id);
        _checkEndorsement(id, claim.amount, true, claim.endorsement);
        _book(id, claim);
        _settle(id, state);
        _payReceiver(id);
        _paySender(id);
    }

    /// @notice Books a claim and starts the challenge period. Either side may; the sender needs
    /// nobody's endorsement to owe more.
    function closeChannel(bytes32 id, Claim calldata claim) external nonReentrant {
        State storage state = _undecided(id);
        require(
            msg.sender == configs[id].sender || _isReceiver(id, msg.sender), NotAllowed(msg.sender)
        );
        _book(id, claim);
        _startClosing(id, state);
    }

    /// @notice The sender's way out alone: starts the challenge period with no voucher.
    function requestExit(bytes32 id) external nonReentrant {
        State storage state = _undecided(id);
        require(msg.sender == configs[id].sender, NotAllowed(msg.sender));
        _startClosing(id, state);
    }

    /// @notice Books a higher payout during the challenge period. The deadline does not move.
    function challengeClose(bytes32 id, Claim calldata claim) external nonReentrant {
        require(_undecided(id).deadline != 0, NotClosing());
        _raise(id, claim);
    }

    /// @notice After the challenge period, pays both sides. Anyone may call it.
    function withdraw(bytes32 id) external nonReentrant {
        State storage state = _existing(id);
        if (state.isSettled) {
            require(state.paidOut < state.payout || _refundDue(state) > 0, NothingToWithdraw());
        } else {
            require(state.deadline != 0, NotClosing());
            require(block.timestamp > state.deadline, ChallengePeriodRuns(state.deadline));
            _settle(id, state);
        }
        _payReceiver(id);
        _paySender(id);
    }

    /// @notice Sends the caller's own share to `to`, and touches nobody else's.
    function withdrawTo(bytes32 id, address to) external nonReentrant {
        State storage state = _existing(id);
        _checkRecipient(to);
        if (!state.isSettled && state.deadline != 0 && block.timestamp > state.deadline) {
            _settle(id, state);
        }
        uint128 amount;
        if (msg.sender == configs[id].receiver) {
            (amount, state.paidOut) = (state.payout - state.paidOut, state.payout);
        }
        if (msg.sender == configs[id].sender && state.isSettled) {
            amount += _refundDue(state);
            state.isRefunded = true;
        }
        require(amount > 0, NothingToWithdraw());
        _transfer(configs[id].token, to, amount);
        emit Withdrawn(id, to, amount);
    }

    /// @notice For this contract alone: a transfer whose failure can be caught and undone.
    function transferOut(address token, address to, uint128 amount) external {
        require(msg.sender == address(this), NotAllowed(msg.sender));
        _transfer(token, to, amount);
    }

    /// @notice The id commits to the chain and the contract, and so does every voucher that names it.
    function channelId(Config calldata config) public view returns (bytes32) {
        return keccak256(abi.encode(block.chainid, address(this), config));
    }

    /// @notice A channel's terms and state. Both are zero if it does not exist.
    function getChannel(bytes32 id) external view returns (Config memory, State memory) {
        return (configs[id], states[id]);
    }

    /// @notice Many channels' states, for a watchtower.
    function getStates(bytes32[] calldata ids) external view returns (State[] memory found) {
        found = new State[](ids.length);
        for (uint256 i; i < ids.length; ++i) {
            found[i] = states[ids[i]];
        }
    }

    /// @notice What an operator signs, by EIP-712. With `closes` it gives up anything more.
    function claimDigest(bytes32 id, uint128 amount, bool closes) public view returns (bytes32) {
        return _digest(abi.encode(CLAIM_TYPEHASH, id, amount, closes));
    }

    /// @notice What a channel's signer signs of its locks, by EIP-712.
    function locksDigest(bytes32 id, uint128 base, Lock[] calldata locks)
        public
        view
        returns (bytes32)
    {
        bytes32[] memory hashes = new bytes32[](locks.length);
        for (uint256 i; i < locks.length; ++i) {
            hashes[i] = keccak256(abi.encode(LOCK_TYPEHASH, locks[i]));
        }
        return _digest(abi.encode(LOCKS_TYPEHASH, id, base, keccak256(abi.encodePacked(hashes))));
    }

    /// @notice What a reveal is recorded under.
    function revealKey(bytes32 hash, bytes32 release) public pure returns (bytes32) {
        return keccak256(abi.encode(hash, release));
    }

    /// @notice When each key was revealed, or zero.
    function getReveals(bytes32[] calldata keys) external view returns (uint64[] memory times) {
        times = new uint64[](keys.length);
        for (uint256 i; i < keys.length; ++i) {
            times[i] = revealedAt[keys[i]];
        }
    }

    function _digest(bytes memory message) private view returns (bytes32) {
        bytes32 domain = keccak256(
            abi.encode(
                DOMAIN_TYPEHASH,
                keccak256("Farthing Channel"),
                keccak256("1"),
                block.chainid,
                address(this)
            )
        );
        return MessageHashUtils.toTypedDataHash(domain, keccak256(message));
    }

    function _existing(bytes32 id) private view returns (State storage state) {
        state = states[id];
        require(state.deposit != 0, UnknownChannel(id));
    }

    /// @dev A channel whose payout can still rise.
    function _undecided(bytes32 id) private view returns (State storage state) {
        state = _existing(id);
        bool isInTime = state.deadline == 0 || block.timestamp <= state.deadline;
        require(!state.isSettled && isInTime, ChallengePeriodOver());
    }

    function _isReceiver(bytes32 id, address account) private view returns (bool) {
        return account == configs[id].receiver || account == configs[id].operator;
    }

    function _checkRecipient(address account) private view {
        require(account != address(0) && account != address(this), InvalidParty(account));
    }

    function _checkEndorsement(bytes32 id, uint128 amount, bool closes, bytes calldata endorsement)
        private
        view
    {
        if (_isReceiver(id, msg.sender)) return;
        address signer = ECDSA.recoverCalldata(claimDigest(id, amount, closes), endorsement);
        require(_isReceiver(id, signer), InvalidEndorsement(signer));
    }

    /// @dev Only a key's signature counts. A contract could take its own back before the claim.
    function _ceiling(bytes32 id, Voucher calldata voucher) private view returns (uint256) {
        bytes32 hash =
            keccak256(abi.encodePacked(id, voucher.nonce, voucher.amount, voucher.timestamp));
        address signer =
            ECDSA.recoverCalldata(MessageHashUtils.toEthSignedMessageHash(hash), voucher.signature);
        require(signer == configs[id].signer, InvalidVoucher(signer));
        return voucher.amount;
    }

    function _lockedCeiling(bytes32 id, Locks calldata set) private view returns (uint256 ceiling) {
        address signer = ECDSA.recoverCalldata(locksDigest(id, set.base, set.locks), set.signature);
        require(signer == configs[id].signer, InvalidVoucher(signer));
        ceiling = set.base;
        for (uint256 i; i < set.locks.length; ++i) {
            Lock calldata lock = set.locks[i];
            uint64 time = revealedAt[revealKey(lock.hash, lock.release)];
            if (time != 0 && time <= lock.expiry) ceiling += lock.amount;
        }
    }

    function _raise(bytes32 id, Claim calldata claim) private {
        uint128 payout = _undecided(id).payout;
        require(claim.amount > payout, NotHigher(claim.amount, payout));
        _checkEndorsement(id, claim.amount, false, claim.endorsement);
        _book(id, claim);
    }

    /// @dev A lower claim leaves the payout as it is, so nobody can make a close fail by booking first.
    function _book(bytes32 id, Claim calldata claim) private {
        bool rises = claim.amount > states[id].payout;
        _bookUnder(id, claim.amount, rises ? _ceiling(id, claim.voucher) : 0);
    }

    /// @dev The one place where a payout changes.
    function _bookUnder(bytes32 id, uint128 amount, uint256 ceiling) private {
        State storage state = states[id];
        if (amount > state.payout) {
            require(amount <= ceiling, OverCeiling(amount, ceiling));
            require(amount <= state.deposit, OverCeiling(amount, state.deposit));
            state.payout = amount;
        }
        Config storage config = configs[id];
        emit Booked(id, config.sender, config.receiver, config.token, state.payout);
    }

    function _startClosing(bytes32 id, State storage state) private {
        require(state.deadline == 0, AlreadyClosing(state.deadline));
        state.deadline = uint64(block.timestamp) + configs[id].challengePeriod;
        emit Closing(id, state.deadline);
    }

    function _settle(bytes32 id, State storage state) private {
        state.isSettled = true;
        emit Settled(id, state.payout, state.deposit - state.payout);
    }

    function _refundDue(State storage state) private view returns (uint128) {
        return state.isRefunded ? 0 : state.deposit - state.payout;
    }

    function _payReceiver(bytes32 id) private {
        State storage state = states[id];
        if (_tryPay(id, configs[id].receiver, state.payout - state.paidOut)) {
            state.paidOut = state.payout;
        }
    }

    function _paySender(bytes32 id) private {
        State storage state = states[id];
        if (_tryPay(id, configs[id].sender, _refundDue(state))) state.isRefunded = true;
    }

    /// @dev A node's estimate is the least gas that succeeds, so that must neither defer a transfer
    /// nor depend on what a recipient does. A recipient of ether runs its own code: it is always
    /// given a fair amount, and only half of the gas, so that it cannot burn the rest.
    function _tryPay(bytes32 id, address party, uint128 amount) private returns (bool) {
        if (amount == 0) return true;
        (address token, uint256 gasBefore) = (configs[id].token, gasleft());
        bool isEther = token == address(0);
        uint256 allowance = isEther ? gasBefore / 2 : gasBefore;
        require(!isEther || allowance >= FAIR_ETHER_GAS, OutOfGas());
        try this.transferOut{gas: allowance}(token, party, amount) {
            emit Withdrawn(id, party, amount);
            return true;
        } catch {
            require(isEther || gasleft() > gasBefore / 8, OutOfGas());
            emit Deferred(id, party, amount);
            return false;
        }
    }

    function _transfer(address token, address to, uint128 amount) private {
        if (token != address(0)) return IERC20(token).safeTransfer(to, amount);
        bool isPaid;
        // Nothing that it returns is copied, however long.
        assembly ("memory-safe") {
            isPaid := call(gas(), to, amount, 0, 0, 0, 0)
        }
        require(isPaid, TransferFailed(to));
    }

    function _take(address token, uint128 amount) private {
        uint256 received = msg.value;
        if (token != address(0)) {
            require(received == 0, InvalidDeposit(0, received));
            uint256 before = IERC20(token).balanceOf(address(this));
            IERC20(token).safeTransferFrom(msg.sender, address(this), amount);
            received = IERC20(token).balanceOf(address(this)) - before;
        }
        require(amount > 0 && received == amount, InvalidDeposit(amount, received));
    }
}
