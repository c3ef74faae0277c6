// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../../src/PaymentChannel.sol";
import {CircleUsdc} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";
import {Assets, USDC} from "./Assets.sol";
import {Signing} from "./Signing.sol";

/// @notice One open channel, whose every role has a key of its own.
abstract contract ChannelFixture {
    uint256 internal constant SENDER_KEY = 0xA11CE;
    uint256 internal constant SESSION_KEY = 0x5E55;
    uint256 internal constant RECEIVER_KEY = 0xB0B;
    uint256 internal constant OPERATOR_KEY = 0x09E4;
    uint256 internal constant STRANGER_KEY = 0xE7E;
    address internal constant ELSEWHERE = address(0xE15E);
    uint64 internal constant NOW = 1_800_000_000;
    uint32 internal constant PERIOD = 1 hours;
    /// @dev Of a close that begins at `NOW`.
    uint64 internal constant DEADLINE = NOW + PERIOD;
    uint128 internal constant DEPOSIT = 100e6;
    uint128 internal constant OWED = 30e6;
    uint128 internal constant REFUND = DEPOSIT - OWED;

    address internal sender = vm.addr(SENDER_KEY);
    address internal session = vm.addr(SESSION_KEY);
    address internal receiver = vm.addr(RECEIVER_KEY);
    address internal operator = vm.addr(OPERATOR_KEY);
    address internal stranger = vm.addr(STRANGER_KEY);
    address internal token;
    PaymentChannel internal channels;
    bytes32 internal id;

    constructor(address asset) {
        token = asset;
    }

    function setUp() public virtual {
        vm.warp(NOW);
        _placeToken();
        channels = new PaymentChannel();
        id = _open(_config(0));
    }

    function _placeToken() internal virtual {
        if (token == USDC) CircleUsdc.place(USDC);
    }

    function _config(uint256 salt) internal view returns (PaymentChannel.Config memory) {
        return PaymentChannel.Config({
            sender: sender,
            signer: session,
            receiver: receiver,
            operator: operator,
            token: token,
            challengePeriod: PERIOD,
            salt: bytes32(salt)
        });
    }

    /// @dev The sender is given only what it deposits, so any later balance is a refund.
    function _open(PaymentChannel.Config memory config) internal returns (bytes32) {
        _fund(DEPOSIT);
        return _openWith(config, DEPOSIT);
    }

    function _openWith(PaymentChannel.Config memory config, uint128 deposit)
        internal
        returns (bytes32)
    {
        vm.prank(sender);
        return channels.openChannel{value: Assets.valueFor(token, deposit)}(config, deposit);
    }

    function _fund(uint256 amount) internal {
        Assets.fund(token, sender, address(channels), amount);
    }

    function _topUp(uint128 amount) internal {
        _as(sender).topUp{value: Assets.valueFor(token, amount)}(id, amount);
    }

    /// @dev The arguments of the call that follows must call no contract, or it loses its caller.
    function _as(address caller) internal returns (PaymentChannel) {
        vm.prank(caller);
        return channels;
    }

    function _claim(uint128 amount) internal view returns (PaymentChannel.Claim memory) {
        return _claim(amount, amount);
    }

    function _claim(uint128 amount, uint256 ceiling)
        internal
        view
        returns (PaymentChannel.Claim memory claim)
    {
        claim.amount = amount;
        claim.voucher = Signing.voucher(SESSION_KEY, id, ceiling);
    }

    function _bareClaim(uint128 amount) internal pure returns (PaymentChannel.Claim memory claim) {
        claim.amount = amount;
    }

    function _endorsed(uint256 key, uint128 amount, bool closes)
        internal
        view
        returns (PaymentChannel.Claim memory claim)
    {
        claim = _claim(amount);
        claim.endorsement = Signing.endorsement(key, channels, id, amount, closes);
    }

    /// @dev Leaves `OWED` booked, nothing transferred, and the challenge period over.
    function _closeAndWait() internal {
        _as(receiver).closeChannel(id, _claim(OWED));
        vm.warp(DEADLINE + 1);
    }

    function _state() internal view returns (PaymentChannel.State memory state) {
        (, state) = channels.getChannel(id);
    }

    function _balance(address account) internal view returns (uint256) {
        return Assets.balanceOf(token, account);
    }

    function _assertBalances(uint256 ofReceiver, uint256 ofSender, uint256 held) internal view {
        vm.assertEq(_balance(receiver), ofReceiver, "the receiver's balance");
        vm.assertEq(_balance(sender), ofSender, "the sender's balance");
        vm.assertEq(_balance(address(channels)), held, "the contract's balance");
    }

    function _expectError(bytes4 selector) internal {
        vm.expectRevert(abi.encodeWithSelector(selector));
    }

    function _expectError(bytes4 selector, address account) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, account));
    }

    function _expectError(bytes4 selector, bytes32 channel) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, channel));
    }

    function _expectError(bytes4 selector, uint256 value) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, value));
    }

    function _expectError(bytes4 selector, uint256 first, uint256 second) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, first, second));
    }

    function _expectEvent() internal {
        vm.expectEmit(address(channels));
    }
}
