// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../../src/PaymentChannel.sol";
import {ChannelFixture} from "./ChannelFixture.sol";
import {LockSigning} from "./LockSigning.sol";

/// @notice Locks on the fixture's channel. The usual set is one lock of `LOCKED` on top of `OWED`.
abstract contract LockFixture is ChannelFixture {
    bytes32 internal constant PREIMAGE = keccak256("preimage");
    bytes32 internal constant OTHER_PREIMAGE = keccak256("other preimage");
    bytes32 internal constant SECRET = keccak256("secret");
    bytes32 internal constant OTHER_SECRET = keccak256("other secret");
    uint64 internal constant EXPIRY = NOW + 10 minutes;
    /// @dev The usual release's deadline. It is after every expiry, so that the expiry decides.
    uint64 internal constant REVEAL_BY = DEADLINE + 1 days;
    uint128 internal constant LOCKED = 7e6;
    uint128 internal constant TOTAL = OWED + LOCKED;

    function _lock(bytes32 preimage, uint128 amount, uint64 expiry)
        internal
        pure
        returns (PaymentChannel.Lock memory)
    {
        bytes32 hash = LockSigning.hashOf(preimage);
        return PaymentChannel.Lock({
            id: bytes16(keccak256(abi.encode(hash))),
            hash: hash,
            release: LockSigning.releaseOf(SECRET, REVEAL_BY),
            amount: amount,
            expiry: expiry
        });
    }

    function _list(PaymentChannel.Lock memory lock)
        internal
        pure
        returns (PaymentChannel.Lock[] memory locks)
    {
        locks = new PaymentChannel.Lock[](1);
        locks[0] = lock;
    }

    function _list(PaymentChannel.Lock memory first, PaymentChannel.Lock memory second)
        internal
        pure
        returns (PaymentChannel.Lock[] memory locks)
    {
        locks = new PaymentChannel.Lock[](2);
        (locks[0], locks[1]) = (first, second);
    }

    function _set() internal view returns (PaymentChannel.Locks memory) {
        return _set(OWED, _list(_lock(PREIMAGE, LOCKED, EXPIRY)));
    }

    function _set(uint128 base, PaymentChannel.Lock[] memory locks)
        internal
        view
        returns (PaymentChannel.Locks memory)
    {
        return LockSigning.set(SESSION_KEY, channels, id, base, locks);
    }

    /// @dev Build the set before expecting an error: SHA-256 is a call, and would be taken for this.
    function _collect(uint128 amount, PaymentChannel.Locks memory set) internal {
        _as(receiver).collectLocked(id, amount, set, "");
    }

    /// @dev Shows that the set proves no more than `ceiling`, and collects exactly that.
    function _collectCeiling(uint128 ceiling, PaymentChannel.Locks memory set) internal {
        _expectError(PaymentChannel.OverCeiling.selector, ceiling + 1, ceiling);
        _collect(ceiling + 1, set);
        _collect(ceiling, set);
        _assertBalances(ceiling, 0, DEPOSIT - ceiling);
    }

    function _reveal(bytes32 preimage) internal {
        channels.reveal(preimage, SECRET, REVEAL_BY);
    }

    function _key(bytes32 preimage) internal pure returns (bytes32) {
        return LockSigning.keyOf(_lock(preimage, 0, 0));
    }

    function _revealedAt(bytes32 preimage) internal view returns (uint64) {
        bytes32[] memory keys = new bytes32[](1);
        keys[0] = _key(preimage);
        return channels.getReveals(keys)[0];
    }
}
