// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Strings} from "@openzeppelin/contracts/utils/Strings.sol";
import {Facilitator} from "../../../src/rails/Facilitator.sol";
import {vm} from "../../Vm.sol";
import {Eip712} from "./Eip712.sol";

/// @notice An invoice, with the key of the payer who accepts it.
struct Invoice {
    uint256 key;
    address facilitator;
    address payee;
    address token;
    uint256 amount;
    string network;
    string nonce;
    uint256 timestamp;
}

using Invoices for Invoice global;

/// @notice Signs as a client does. It never asks the contract, so a change of format fails a test.
library Invoices {
    function id(Invoice memory self) internal view returns (bytes32) {
        bytes32 nonceHash = keccak256(bytes(self.nonce));
        return keccak256(
            abi.encode(
                block.chainid, self.facilitator, self.payee, self.token, self.amount, nonceHash
            )
        );
    }

    function text(Invoice memory self) internal view returns (string memory) {
        return vm.replace(Strings.toHexString(uint256(id(self)) >> 96, 20), "0x", "inv_");
    }

    function digest(Invoice memory self) internal view returns (bytes32) {
        bytes memory message = abi.encode(
            keccak256(
                "PaymentIntent(string invoice_id,address payer,uint256 amount,address token,string network,string nonce,uint256 timestamp)"
            ),
            keccak256(bytes(text(self))),
            vm.addr(self.key),
            self.amount,
            self.token,
            keccak256(bytes(self.network)),
            keccak256(bytes(self.nonce)),
            self.timestamp
        );
        return Eip712.digest("x402 Marketplace", "1", self.facilitator, message);
    }

    function intent(Invoice memory self) internal view returns (Facilitator.Intent memory signed) {
        signed.nonceHash = keccak256(bytes(self.nonce));
        signed.amount = self.amount;
        signed.timestamp = self.timestamp;
        (signed.r, signed.vs) = vm.signCompact(self.key, digest(self));
    }

    function account(Invoice memory self) internal view returns (Facilitator.Account memory one) {
        one.payer = vm.addr(self.key);
        one.payee = self.payee;
        one.token = self.token;
        one.networkHash = keccak256(bytes(self.network));
        one.intents = new Facilitator.Intent[](1);
        one.intents[0] = intent(self);
    }

    /// @notice The payer's first permit on USDC.
    function permit(Invoice memory self, uint256 value, uint256 deadline)
        internal
        view
        returns (Facilitator.Permit memory)
    {
        return permit(self, value, deadline, 0);
    }

    function permit(Invoice memory self, uint256 value, uint256 deadline, uint256 nonce)
        internal
        view
        returns (Facilitator.Permit memory signed)
    {
        bytes32 kind = keccak256(
            "Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)"
        );
        bytes memory message =
            abi.encode(kind, vm.addr(self.key), self.facilitator, value, nonce, deadline);
        (signed.value, signed.deadline) = (value, deadline);
        (signed.v, signed.r, signed.s) =
            vm.sign(self.key, Eip712.digest("USDC", "2", self.token, message));
    }
}
