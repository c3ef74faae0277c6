// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Strings} from "@openzeppelin/contracts/utils/Strings.sol";
import {Bond} from "../../../src/rails/Bond.sol";
import {vm} from "../../Vm.sol";
import {Eip712} from "./Eip712.sol";

/// @notice What a gateway asks on the bond rail, with the key of the agent who accepts it.
struct Bill {
    uint256 key;
    address bond;
    string name;
    address payee;
    address token;
    uint128 amount;
    uint128 nonce;
    uint64 deadline;
}

using Bills for Bill global;

/// @notice Signs as a client does. It never asks the contract, so a change of format fails a test.
library Bills {
    function serviceHash(Bill memory self) internal pure returns (bytes32) {
        return keccak256(bytes(string.concat(self.name, "@", Strings.toHexString(self.payee))));
    }

    function id(Bill memory self) internal view returns (bytes32) {
        return keccak256(
            abi.encode(block.chainid, serviceHash(self), self.token, self.amount, self.nonce >> 64)
        );
    }

    function leaf(Bill memory self) internal view returns (bytes32) {
        bytes memory payment =
            abi.encode(id(self), vm.addr(self.key), self.payee, self.token, self.amount);
        return keccak256(abi.encode(keccak256(payment)));
    }

    function digest(Bill memory self) internal view returns (bytes32) {
        bytes32 kind = keccak256(
            "PaymentIntent(string serviceId,uint256 amount,address token,uint256 nonce,uint256 deadline)"
        );
        bytes memory message =
            abi.encode(kind, serviceHash(self), self.amount, self.token, self.nonce, self.deadline);
        return Eip712.digest("MachPay Protocol", "1.0", self.bond, message);
    }

    function intent(Bill memory self) internal view returns (Bond.Intent memory signed) {
        signed.agent = vm.addr(self.key);
        signed.amount = self.amount;
        signed.nonce = self.nonce;
        signed.deadline = self.deadline;
        (signed.r, signed.vs) = vm.signCompact(self.key, digest(self));
    }

    function service(Bill memory self) internal view returns (Bond.Service memory one) {
        one = Bond.Service(self.name, self.payee, self.token, new Bond.Intent[](1));
        one.intents[0] = intent(self);
    }

    function batch(Bill memory self) internal view returns (Bond.Service[] memory services) {
        services = new Bond.Service[](1);
        services[0] = service(self);
    }

    function and(Bill memory self, Bill memory next)
        internal
        view
        returns (Bond.Service[] memory services)
    {
        services = new Bond.Service[](2);
        (services[0], services[1]) = (service(self), service(next));
    }

    function isUsed(Bill memory self) internal view returns (bool) {
        return Bond(self.bond)
            .isUsed(vm.addr(self.key), serviceHash(self), self.token, self.amount, self.nonce);
    }
}
