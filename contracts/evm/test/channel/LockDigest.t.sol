// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PaymentChannel} from "../../src/PaymentChannel.sol";
import {vm} from "../Vm.sol";
import {ETHER} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";
import {LockFixture} from "./support/LockFixture.sol";
import {LockSigning} from "./support/LockSigning.sol";

/// @notice The digest of a set of locks is the one that a client computes by itself.
contract LockDigestTest is LockFixture {
    constructor() ChannelFixture(ETHER) {}

    function test_is_what_a_wallet_signs_as_typed_data() public view {
        PaymentChannel.Lock[] memory locks =
            _list(_lock(PREIMAGE, 7, 1000), _lock(OTHER_PREIMAGE, 9, 2000));
        locks[0].id = 0x000102030405060708090a0b0c0d0e0f;
        locks[1].id = 0xf0e0d0c0b0a090807060504030201000;
        locks[1].release = LockSigning.releaseOf(OTHER_SECRET, 2000);
        string memory json = string.concat(
            '{"id":"0x000102030405060708090a0b0c0d0e0f","amount":7,"expiry":1000,"hash":"',
            vm.toString(locks[0].hash),
            '","release":"',
            vm.toString(locks[0].release),
            '"},{"id":"0xf0e0d0c0b0a090807060504030201000","amount":9,"expiry":2000,"hash":"',
            vm.toString(locks[1].hash),
            '","release":"',
            vm.toString(locks[1].release),
            '"}'
        );
        vm.assertEq(channels.locksDigest(id, 30, locks), _digestOfJson(json));
    }

    function test_is_what_a_wallet_signs_of_no_locks() public view {
        vm.assertEq(channels.locksDigest(id, 30, new PaymentChannel.Lock[](0)), _digestOfJson(""));
    }

    function test_is_what_a_client_computes_of_any_set(
        bytes32 channel,
        uint128 base,
        PaymentChannel.Lock[] memory locks,
        uint32 chain
    ) public {
        vm.chainId(chain);
        vm.assertEq(
            channels.locksDigest(channel, base, locks),
            LockSigning.digest(channels, channel, base, locks)
        );
    }

    /// @dev By Foundry's own encoder, with a base of 30.
    function _digestOfJson(string memory locks) private view returns (bytes32) {
        string memory json = string.concat(
            '{"primaryType":"Locks","types":{"EIP712Domain":['
            '{"name":"name","type":"string"},{"name":"version","type":"string"},'
            '{"name":"chainId","type":"uint256"},{"name":"verifyingContract","type":"address"}],'
            '"Locks":[{"name":"channelId","type":"bytes32"},{"name":"base","type":"uint128"},'
            '{"name":"locks","type":"Lock[]"}],'
            '"Lock":[{"name":"id","type":"bytes16"},{"name":"hash","type":"bytes32"},'
            '{"name":"release","type":"bytes32"},'
            '{"name":"amount","type":"uint128"},{"name":"expiry","type":"uint64"}]},'
            '"domain":{"name":"Farthing Channel","version":"1","chainId":31337,'
            '"verifyingContract":"',
            vm.toString(address(channels))
        );
        json = string.concat(json, '"},"message":{"channelId":"', vm.toString(id));
        return vm.eip712HashTypedData(string.concat(json, '","base":30,"locks":[', locks, "]}}"));
    }
}
