// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../../src/PaymentChannel.sol";
import {CircleUsdc, IFiatToken} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";
import {Assets, ETHER, USDC} from "./Assets.sol";
import {LockSigning} from "./LockSigning.sol";
import {OddToken} from "./OddToken.sol";
import {RevertingRecipient} from "./Recipients.sol";
import {Signing} from "./Signing.sol";

/// @notice The fuzzer's handler: plays every party on many channels and keeps its own books. It
/// makes forbidden calls too, and requires that the contract refuses exactly those.
contract ChannelModel {
    struct Channel {
        bytes32 id;
        PaymentChannel.Config config;
        uint128 deposit;
        /// The highest voucher signed, booked or not.
        uint128 promised;
        uint128 payout;
        uint128 paidOut;
        uint128 refunded;
        uint64 deadline;
        bool isSettled;
        /// Measured, unlike the rest: what calls on this channel added to the contract's balance.
        uint256 held;
    }

    /// @notice How often a run got to each state that is hard to reach.
    struct Reach {
        uint256 calls;
        uint256 closes;
        uint256 challenges;
        uint256 timedSettlements;
        uint256 cooperativeSettlements;
        uint256 deferrals;
        uint256 lockedCollections;
        uint256 lateReveals;
        uint256 refusedReveals;
    }

    /// @notice What makes a lock count.
    struct Opening {
        bytes32 preimage;
        bytes32 secret;
        uint64 deadline;
    }

    uint256 public constant FUNDS = 1e30;

    PaymentChannel public immutable CHANNELS = new PaymentChannel();
    address[3] public tokens = [ETHER, USDC, address(new OddToken())];
    address[5] public parties;
    mapping(address party => uint256) public keyOf;
    mapping(address token => mapping(address party => uint256)) public balanceOf;

    Channel[] private book;
    /// @dev Every set that a channel's signer signed, ABI-encoded. An old one stays good.
    mapping(bytes32 id => bytes[]) private sets;
    mapping(bytes32 key => Opening) private openingOf;
    mapping(bytes32 key => uint256 time) private revealedAt;
    Reach private reached;
    mapping(address party => bool) private isBlocked;
    bool private isPaused;
    uint256 private entropy;

    /// @dev The fuzzer favours round numbers, so choices come from a hash of its argument.
    modifier step(uint256 seed) {
        entropy = seed;
        ++reached.calls;
        _keepOneOpen();
        _;
    }

    constructor() {
        CircleUsdc.place(USDC);
        OddToken(tokens[2]).setQuirk(OddToken.Quirk.ReturnsNothing);
        for (uint256 i; i < parties.length; ++i) {
            parties[i] = vm.addr(0xA11CE + i);
            keyOf[parties[i]] = 0xA11CE + i;
            for (uint256 j; j < tokens.length; ++j) {
                Assets.fund(tokens[j], parties[i], address(CHANNELS), FUNDS);
                balanceOf[tokens[j]][parties[i]] = FUNDS;
            }
        }
        _open(ETHER);
        _obstruct();
    }

    function open(uint256 seed) external step(seed) {
        _open(tokens[_draw(tokens.length)]);
    }

    function topUp(uint256 seed) external step(seed) {
        Channel storage channel = _pick();
        address caller = _mostly(channel.config.sender);
        uint128 amount = _amountUpTo(1e12) + 1;
        bool isAllowed = caller == channel.config.sender && _isOpen(channel)
            && _canDeposit(channel.config.token, caller);
        bytes memory data = abi.encodeCall(CHANNELS.topUp, (channel.id, amount));
        if (_call(channel, caller, data, amount, isAllowed)) _deposit(channel, amount);
    }

    function collect(uint256 seed) external step(seed) {
        Channel storage channel = _pick();
        if (_raise(channel, CHANNELS.collect.selector, true)) _payReceiver(channel);
    }

    function reveal(uint256 seed) external step(seed) {
        _revealOneOf(_someSet(_pick()));
    }

    function collectLocked(uint256 seed) external step(seed) {
        Channel storage channel = _pick();
        PaymentChannel.Locks memory set = _someSet(channel);
        if (_draw(4) != 0) _revealOneOf(set);
        PaymentChannel.Claim memory claim;
        bool isAllowed;
        (claim.amount, isAllowed) = _lockedClaim(channel, set);
        (address caller, bool isEndorsed) = _endorse(channel, claim, false);
        isAllowed =
            isAllowed && isEndorsed && claim.amount > channel.payout && _isUndecided(channel);
        bytes memory data = abi.encodeCall(
            CHANNELS.collectLocked, (channel.id, claim.amount, set, claim.endorsement)
        );
        if (!_call(channel, caller, data, 0, isAllowed)) return;
        channel.payout = claim.amount;
        if (claim.amount > set.base) ++reached.lockedCollections;
        _payReceiver(channel);
    }

    function challenge(uint256 seed) external step(seed) {
        Channel storage channel = _pick();
        if (_isOpen(channel) && _draw(4) != 0) _requestExit(channel, channel.config.sender);
        if (_raise(channel, CHANNELS.challengeClose.selector, channel.deadline != 0)) {
            ++reached.challenges;
        }
    }

    function closeCooperatively(uint256 seed) external step(seed) {
        Channel storage channel = _pick();
        (PaymentChannel.Claim memory claim, bool isProven) = _claim(channel);
        (address caller, bool isEndorsed) = _endorse(channel, claim, true);
        bytes memory data = abi.encodeCall(CHANNELS.closeCooperatively, (channel.id, claim));
        if (!_call(channel, caller, data, 0, isProven && isEndorsed && _isUndecided(channel))) {
            return;
        }
        if (claim.amount > channel.payout) channel.payout = claim.amount;
        channel.isSettled = true;
        ++reached.cooperativeSettlements;
        _payReceiver(channel);
        _paySender(channel);
    }

    function close(uint256 seed) external step(seed) {
        Channel storage channel = _pick(_isOpen);
        (PaymentChannel.Claim memory claim, bool isProven) = _claim(channel);
        address caller = _anyone();
        bool isParty = caller == channel.config.sender || _speaksForReceiver(channel, caller);
        bytes memory data = abi.encodeCall(CHANNELS.closeChannel, (channel.id, claim));
        if (!_call(channel, caller, data, 0, isProven && isParty && _isOpen(channel))) return;
        if (claim.amount > channel.payout) channel.payout = claim.amount;
        _startClosing(channel);
    }

    function requestExit(uint256 seed) external step(seed) {
        Channel storage channel = _pick(_isOpen);
        _requestExit(channel, _mostly(channel.config.sender));
    }

    function withdraw(uint256 seed) external step(seed) {
        Channel storage channel = _pick(_isExpired);
        bool isAllowed = channel.isSettled
            ? channel.paidOut + channel.refunded < channel.deposit
            : _isExpired(channel);
        bytes memory data = abi.encodeCall(CHANNELS.withdraw, (channel.id));
        if (!_call(channel, _anyone(), data, 0, isAllowed)) return;
        _settleIfExpired(channel);
        _payReceiver(channel);
        _paySender(channel);
    }

    function withdrawTo(uint256 seed) external step(seed) {
        Channel storage channel = _pick(_isExpired);
        address caller = _mostly(_draw(2) == 0 ? channel.config.sender : channel.config.receiver);
        address to = _anyone();
        uint128 payment = caller == channel.config.receiver ? channel.payout - channel.paidOut : 0;
        uint128 refund = caller == channel.config.sender && !_isUndecided(channel)
            ? channel.deposit - channel.payout - channel.refunded
            : 0;
        bool isAllowed = payment + refund > 0 && _canReceive(channel.config.token, to);
        bytes memory data = abi.encodeCall(CHANNELS.withdrawTo, (channel.id, to));
        if (!_call(channel, caller, data, 0, isAllowed)) return;
        _settleIfExpired(channel);
        channel.paidOut += payment;
        channel.refunded += refund;
        balanceOf[channel.config.token][to] += payment + refund;
    }

    /// @dev Lands on a deadline or just after it, where a comparison could be off by one.
    function wait(uint256 seed) external step(seed) {
        uint256 time = _pick(_isClosing).deadline + _draw(2);
        vm.warp(time > block.timestamp ? time : block.timestamp + 1 + _draw(10 minutes));
    }

    function obstruct(uint256 seed) external step(seed) {
        _obstruct();
    }

    function all() external view returns (Channel[] memory) {
        return book;
    }

    function reach() external view returns (Reach memory) {
        return reached;
    }

    /// @notice The most that any one of a channel's sets proves, by the model's record of reveals.
    function bestLockedCeiling(bytes32 id) external view returns (uint256 best) {
        for (uint256 i; i < sets[id].length; ++i) {
            uint128 ceiling = _ceiling(abi.decode(sets[id][i], (PaymentChannel.Locks)));
            if (ceiling > best) best = ceiling;
        }
    }

    /// @dev Replaces which two parties refuse ether and are blacklisted, and whether USDC is paused.
    function _obstruct() private {
        uint256 first = _draw(parties.length);
        for (uint256 i; i < parties.length; ++i) {
            address party = parties[(first + i) % parties.length];
            isBlocked[party] = i < 2;
            vm.etch(party, isBlocked[party] ? type(RevertingRecipient).runtimeCode : bytes(""));
            if (isBlocked[party]) IFiatToken(USDC).blacklist(party);
            else IFiatToken(USDC).unBlacklist(party);
        }
        isPaused = _draw(6) == 0;
        if (isPaused) IFiatToken(USDC).pause();
        else IFiatToken(USDC).unpause();
    }

    /// @dev Channels close faster than the fuzzer opens them.
    function _keepOneOpen() private {
        for (uint256 i = book.length; i > 0; --i) {
            if (_isOpen(book[i - 1])) return;
        }
        _open(tokens[_draw(tokens.length)]);
    }

    /// @dev Roles are drawn independently, so one party often holds several.
    function _open(address token) private {
        PaymentChannel.Config memory config = PaymentChannel.Config({
            sender: _anyone(),
            signer: _anyone(),
            receiver: _anyone(),
            operator: _anyone(),
            token: token,
            challengePeriod: _draw(2) == 0 ? 10 minutes : 1 hours,
            salt: bytes32(book.length)
        });
        uint128 deposit = _amountUpTo(1e12) + 1;
        bool isAllowed = _canDeposit(token, config.sender);
        Channel storage channel = book.push();
        (channel.id, channel.config) = (Signing.channelId(CHANNELS, config), config);
        bytes memory data = abi.encodeCall(CHANNELS.openChannel, (config, deposit));
        if (_call(channel, config.sender, data, deposit, isAllowed)) _deposit(channel, deposit);
        else book.pop();
    }

    function _requestExit(Channel storage channel, address caller) private {
        bool isAllowed = caller == channel.config.sender && _isOpen(channel);
        bytes memory data = abi.encodeCall(CHANNELS.requestExit, (channel.id));
        if (_call(channel, caller, data, 0, isAllowed)) _startClosing(channel);
    }

    function _raise(Channel storage channel, bytes4 selector, bool isAllowed)
        private
        returns (bool)
    {
        (PaymentChannel.Claim memory claim, bool isProven) = _claim(channel);
        (address caller, bool isEndorsed) = _endorse(channel, claim, false);
        isAllowed = isAllowed && isProven && isEndorsed && claim.amount > channel.payout
            && _isUndecided(channel);
        if (_call(
                channel, caller, abi.encodeWithSelector(selector, channel.id, claim), 0, isAllowed
            )) channel.payout = claim.amount;
        return isAllowed;
    }

    /// @dev Mostly a good claim. Otherwise it is stale, too high, or signed for another channel or
    /// by another key.
    function _claim(Channel storage channel)
        private
        returns (PaymentChannel.Claim memory claim, bool isProven)
    {
        uint128 ceiling = channel.payout + _amountUpTo(channel.deposit - channel.payout);
        claim.amount = ceiling;
        uint256 flaw = _draw(16);
        if (flaw == 0) claim.amount = _amountUpTo(ceiling);
        if (flaw == 1) claim.amount = ceiling + 1;
        if (flaw == 2) claim.amount = ceiling = channel.deposit + 1;
        bytes32 id = flaw == 3 ? _pick().id : channel.id;
        address signer = flaw == 4 ? _anyone() : channel.config.signer;
        claim.voucher = Signing.voucher(keyOf[signer], id, ceiling);

        bool isGenuine = id == channel.id && signer == channel.config.signer;
        if (isGenuine && ceiling > channel.promised) channel.promised = ceiling;
        isProven = claim.amount <= channel.payout
            || (isGenuine && claim.amount <= ceiling && claim.amount <= channel.deposit);
    }

    /// @dev Mostly a new set. Preimages come from a few that change slowly, so that twins occur
    /// and channels share a hash.
    function _someSet(Channel storage channel) private returns (PaymentChannel.Locks memory set) {
        bytes[] storage signed = sets[channel.id];
        if (signed.length > 0 && _draw(3) == 0) {
            return abi.decode(signed[_draw(signed.length)], (PaymentChannel.Locks));
        }
        uint128 room = (channel.deposit - channel.payout) / 3;
        PaymentChannel.Lock[] memory locks = new PaymentChannel.Lock[](1 + _draw(3));
        for (uint256 i; i < locks.length; ++i) {
            bytes32 preimage = bytes32(reached.calls / 4 + _draw(4));
            locks[i].id = bytes16(keccak256(abi.encode(entropy)));
            locks[i].hash = LockSigning.hashOf(preimage);
            locks[i].amount = _amountUpTo(room);
            locks[i].expiry = uint64(block.timestamp + _draw(8) - 1);
            // Rounded up, so that some twins share a release and some locks expire before it.
            uint64 deadline = locks[i].expiry | 1;
            bytes32 secret = bytes32(_draw(2));
            locks[i].release = LockSigning.releaseOf(secret, deadline);
            openingOf[LockSigning.keyOf(locks[i])] =
                Opening({preimage: preimage, secret: secret, deadline: deadline});
        }
        uint128 base = channel.payout + _amountUpTo(room);
        set = LockSigning.set(keyOf[channel.config.signer], CHANNELS, channel.id, base, locks);
        signed.push(abi.encode(set));
    }

    /// @dev Lands on the lock's expiry or just after it, unless that is past.
    function _revealOneOf(PaymentChannel.Locks memory set) private {
        PaymentChannel.Lock memory lock = set.locks[_draw(set.locks.length)];
        uint256 time = lock.expiry + _draw(2);
        if (time > block.timestamp) vm.warp(time);
        bytes32 key = LockSigning.keyOf(lock);
        Opening memory opening = openingOf[key];
        bool isRepeat = revealedAt[key] != 0;
        vm.prank(_anyone());
        (bool isDone,) = address(CHANNELS)
            .call(
                abi.encodeCall(
                    CHANNELS.reveal, (opening.preimage, opening.secret, opening.deadline)
                )
            );
        vm.assertEq(isDone, isRepeat || block.timestamp <= opening.deadline);
        if (!isDone) ++reached.refusedReveals;
        if (!isDone || isRepeat) return;
        revealedAt[key] = block.timestamp;
        if (block.timestamp > lock.expiry) ++reached.lateReveals;
    }

    /// @dev Mostly all that the set proves. Otherwise it is less or more, or the set is altered or
    /// signed by another key.
    function _lockedClaim(Channel storage channel, PaymentChannel.Locks memory set)
        private
        returns (uint128 amount, bool isProven)
    {
        uint128 ceiling = _ceiling(set);
        uint256 flaw = _draw(12);
        amount = flaw == 0 ? _amountUpTo(ceiling) : ceiling;
        if (flaw == 1 || flaw == 2) ++amount;
        if (flaw == 3) ++set.locks[0].expiry;
        address signer = flaw == 4 ? _anyone() : channel.config.signer;
        if (flaw == 4) {
            set.signature =
            LockSigning.set(keyOf[signer], CHANNELS, channel.id, set.base, set.locks).signature;
        }
        isProven = flaw != 3 && signer == channel.config.signer && amount <= ceiling
            && amount <= channel.deposit;
    }

    function _ceiling(PaymentChannel.Locks memory set) private view returns (uint128 ceiling) {
        ceiling = set.base;
        for (uint256 i; i < set.locks.length; ++i) {
            uint256 time = revealedAt[LockSigning.keyOf(set.locks[i])];
            if (time > 0 && time <= set.locks[i].expiry) ceiling += set.locks[i].amount;
        }
    }

    /// @dev Mostly a good endorsement. Otherwise it is for another channel or purpose, or by
    /// another key.
    function _endorse(Channel storage channel, PaymentChannel.Claim memory claim, bool closes)
        private
        returns (address caller, bool isEndorsed)
    {
        uint256 flaw = _draw(8);
        bytes32 id = flaw == 0 ? _pick().id : channel.id;
        address signer = flaw == 1 ? _anyone() : channel.config.operator;
        claim.endorsement = Signing.endorsement(
            keyOf[signer], CHANNELS, id, claim.amount, flaw == 2 ? !closes : closes
        );
        caller = _anyone();
        isEndorsed = _speaksForReceiver(channel, caller)
            || (id == channel.id && flaw != 2 && _speaksForReceiver(channel, signer));
    }

    function _call(
        Channel storage channel,
        address caller,
        bytes memory data,
        uint128 deposit,
        bool isAllowed
    ) private returns (bool isDone) {
        address token = channel.config.token;
        (, PaymentChannel.State memory before) = CHANNELS.getChannel(channel.id);
        uint256 balance = Assets.balanceOf(token, address(CHANNELS));
        vm.prank(caller);
        (isDone,) = address(CHANNELS).call{value: Assets.valueFor(token, deposit)}(data);
        require(
            isDone == isAllowed, isDone ? "a forbidden call succeeded" : "an allowed call failed"
        );

        uint256 available = channel.held + Assets.balanceOf(token, address(CHANNELS));
        vm.assertGe(available, balance, "a channel paid out more than it held");
        channel.held = available - balance;
        (, PaymentChannel.State memory state) = CHANNELS.getChannel(channel.id);
        vm.assertGe(state.payout, before.payout, "a payout fell");
        if (before.deadline != 0) vm.assertEq(state.deadline, before.deadline, "a deadline moved");
    }

    function _deposit(Channel storage channel, uint128 amount) private {
        channel.deposit += amount;
        balanceOf[channel.config.token][channel.config.sender] -= amount;
    }

    function _startClosing(Channel storage channel) private {
        channel.deadline = uint64(block.timestamp) + channel.config.challengePeriod;
        ++reached.closes;
    }

    function _settleIfExpired(Channel storage channel) private {
        if (!_isExpired(channel)) return;
        channel.isSettled = true;
        ++reached.timedSettlements;
    }

    function _payReceiver(Channel storage channel) private {
        channel.paidOut += _pay(
            channel.config.token, channel.config.receiver, channel.payout - channel.paidOut
        );
    }

    function _paySender(Channel storage channel) private {
        uint128 due = channel.deposit - channel.payout - channel.refunded;
        channel.refunded += _pay(channel.config.token, channel.config.sender, due);
    }

    function _pay(address token, address party, uint128 due) private returns (uint128 paid) {
        if (_canReceive(token, party)) paid = due;
        if (paid < due) ++reached.deferrals;
        balanceOf[token][party] += paid;
    }

    function _canDeposit(address token, address party) private view returns (bool) {
        return token != USDC || !(isPaused || isBlocked[party]);
    }

    function _canReceive(address token, address party) private view returns (bool) {
        return token == ETHER ? !isBlocked[party] : _canDeposit(token, party);
    }

    function _speaksForReceiver(Channel storage channel, address party)
        private
        view
        returns (bool)
    {
        return party == channel.config.receiver || party == channel.config.operator;
    }

    function _isOpen(Channel storage channel) private view returns (bool) {
        return !channel.isSettled && channel.deadline == 0;
    }

    function _isClosing(Channel storage channel) private view returns (bool) {
        return !channel.isSettled && block.timestamp <= channel.deadline;
    }

    function _isUndecided(Channel storage channel) private view returns (bool) {
        return _isOpen(channel) || _isClosing(channel);
    }

    function _isExpired(Channel storage channel) private view returns (bool) {
        return !channel.isSettled && !_isUndecided(channel);
    }

    function _pick() private returns (Channel storage) {
        return _pick(_isUndecided);
    }

    /// @dev Mostly a channel that suits the action, or a run would be little but refusals.
    function _pick(function(Channel storage) internal view returns (bool) suits)
        private
        returns (Channel storage)
    {
        uint256 start = _draw(book.length);
        if (_draw(5) == 0) return book[start];
        for (uint256 i; i < book.length; ++i) {
            Channel storage channel = book[(start + i) % book.length];
            if (suits(channel)) return channel;
        }
        return book[start];
    }

    function _mostly(address party) private returns (address) {
        return _draw(5) == 0 ? _anyone() : party;
    }

    function _anyone() private returns (address) {
        return parties[_draw(parties.length)];
    }

    function _amountUpTo(uint128 limit) private returns (uint128) {
        uint256 edge = _draw(12);
        if (edge < 2) return edge == 0 ? 0 : limit;
        return uint128(_draw(uint256(limit) + 1));
    }

    function _draw(uint256 count) private returns (uint256) {
        entropy = uint256(keccak256(abi.encode(entropy)));
        return entropy % count;
    }
}
