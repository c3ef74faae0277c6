// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {Bond} from "../../src/rails/Bond.sol";
import {Vm, vm} from "../Vm.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice A batch's root proves each payment that it made to OpenZeppelin's verifier.
contract BondProofsTest is BondFixture {
    bytes32[] private path;

    function test_proves_each_payment_in_batches_of_1_to_9() public {
        for (uint128 size = 1; size <= 9; ++size) {
            _assertProvesBatchOf(size);
        }
    }

    function test_proves_each_payment_in_a_batch_of_100() public {
        _assertProvesBatchOf(100);
    }

    function test_the_root_leaves_out_what_a_lenient_batch_skipped() public {
        _settle(_bill(1));
        Bill memory expired = _bill(2);
        expired.deadline = NOW - WINDOW - 1;
        Bond.Service[] memory services = _bill(0).and(_bill(3, payee, BOND));
        services[0].intents = new Bond.Intent[](5);
        services[0].intents[0] = _bill(0).intent();
        services[0].intents[1] = _bill(1).intent();
        services[0].intents[2] = expired.intent();
        services[0].intents[3] = _bill(4).intent();
        services[0].intents[3].agent = otherPayer;
        services[0].intents[4] = _bill(5).intent();
        bytes32[] memory leaves = new bytes32[](2);
        (leaves[0], leaves[1]) = (_bill(0).leaf(), _bill(5).leaf());
        _assertProves(services, leaves);
        vm.assertEq(_balance(payee), 3 * PRICE);
    }

    function test_an_empty_batch_has_no_root() public {
        vm.recordLogs();
        bond.settle(new Bond.Service[](0), true);
        vm.assertEq(vm.getRecordedLogs().length, 0, "events");
    }

    /// @dev Two agents pay two sellers.
    function _assertProvesBatchOf(uint128 size) private {
        uint256 half = size / 2;
        Bond.Service[] memory services = _bill(0).and(_bill(0, otherPayee, PRICE));
        services[0].intents = new Bond.Intent[](half);
        services[1].intents = new Bond.Intent[](size - half);
        bytes32[] memory leaves = new bytes32[](size);
        for (uint128 i; i < size; ++i) {
            Bill memory bill = _bill(size << 8 | i, i < half ? payee : otherPayee, PRICE + i);
            if (i % 2 == 1) bill.key = OTHER_KEY;
            if (i < half) services[0].intents[i] = bill.intent();
            else services[1].intents[i - half] = bill.intent();
            leaves[i] = bill.leaf();
        }
        _assertProves(services, leaves);
    }

    function _assertProves(Bond.Service[] memory services, bytes32[] memory leaves) private {
        bytes32 root = _settleAndRead(services, leaves);
        for (uint256 i; i < leaves.length; ++i) {
            delete path;
            _subtree(leaves, 0, leaves.length, i);
            vm.assertTrue(MerkleProof.verify(path, root, leaves[i]));
            vm.assertFalse(MerkleProof.verify(path, root, _bill(999).leaf()));
        }
    }

    /// @dev Also requires that the events alone give the leaves, as a stranger would need.
    function _settleAndRead(Bond.Service[] memory services, bytes32[] memory leaves)
        private
        returns (bytes32)
    {
        vm.recordLogs();
        bond.settle(services, false);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        uint256 count;
        for (uint256 i; i < logs.length; ++i) {
            bytes32[] memory topics = logs[i].topics;
            if (topics[0] != Bond.Paid.selector) continue;
            bytes memory payment = bytes.concat(topics[1], topics[2], topics[3], logs[i].data);
            vm.assertEq(keccak256(abi.encode(keccak256(payment))), leaves[count++]);
        }
        vm.assertEq(count, leaves.length);
        Vm.Log memory last = logs[logs.length - 1];
        vm.assertEq(last.topics[0], Bond.BatchSettled.selector);
        vm.assertEq(last.data, abi.encode(count));
        return last.topics[1];
    }

    /// @dev Builds from the top, unlike the contract, and adds the siblings of `target` to `path`.
    function _subtree(bytes32[] memory leaves, uint256 from, uint256 to, uint256 target)
        private
        returns (bytes32)
    {
        if (to - from == 1) return leaves[from];
        uint256 width = 1;
        while (2 * width < to - from) width *= 2;
        bytes32 left = _subtree(leaves, from, from + width, target);
        bytes32 right = _subtree(leaves, from + width, to, target);
        if (from <= target && target < to) path.push(target < from + width ? right : left);
        return keccak256(left < right ? abi.encode(left, right) : abi.encode(right, left));
    }
}
