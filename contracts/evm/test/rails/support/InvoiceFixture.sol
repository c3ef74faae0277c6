// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../../src/rails/Facilitator.sol";
import {vm} from "../../Vm.sol";
import {Assets} from "../../channel/support/Assets.sol";
import {Invoice} from "./Invoices.sol";
import {RailFixture} from "./RailFixture.sol";

/// @notice A facilitator, and two payers who have given it an allowance.
abstract contract InvoiceFixture is RailFixture {
    uint256 internal constant FUNDS = 100e6;
    uint256 internal constant PRICE = 1000;

    address internal owner = vm.addr(0x0FF1CE);
    Facilitator internal facilitator;

    function setUp() public virtual override {
        super.setUp();
        facilitator = new Facilitator(owner);
        Assets.fund(token, payer, address(facilitator), FUNDS);
        Assets.fund(token, otherPayer, address(facilitator), FUNDS);
    }

    function _invoice(uint256 serial) internal view returns (Invoice memory) {
        return _invoice(PAYER_KEY, serial);
    }

    function _invoice(uint256 key, uint256 serial) internal view returns (Invoice memory) {
        return Invoice({
            key: key,
            facilitator: address(facilitator),
            payee: payee,
            token: token,
            amount: PRICE,
            network: "base-sepolia",
            nonce: vm.toString(keccak256(abi.encode(key, serial))),
            timestamp: NOW
        });
    }

    /// @dev Holds the payer's invoices from 0 to `count - 1`.
    function _account(uint256 key, uint256 count)
        internal
        view
        returns (Facilitator.Account memory account)
    {
        account = _invoice(key, 0).account();
        account.intents = new Facilitator.Intent[](count);
        for (uint256 i; i < count; ++i) {
            account.intents[i] = _invoice(key, i).intent();
        }
    }

    function _batch(Facilitator.Account memory only)
        internal
        pure
        returns (Facilitator.Account[] memory accounts)
    {
        accounts = new Facilitator.Account[](1);
        accounts[0] = only;
    }

    function _batch(Facilitator.Account memory first, Facilitator.Account memory second)
        internal
        pure
        returns (Facilitator.Account[] memory accounts)
    {
        accounts = new Facilitator.Account[](2);
        (accounts[0], accounts[1]) = (first, second);
    }

    function _settle(Facilitator.Account memory account) internal {
        facilitator.settle(_batch(account), true);
    }

    /// @dev A strict batch reverts with `fault`, and any other does nothing.
    function _assertRefused(Facilitator.Account memory account, bytes4 fault) internal {
        vm.expectPartialRevert(fault);
        _settle(account);
        vm.recordLogs();
        facilitator.settle(_batch(account), false);
        vm.assertEq(vm.getRecordedLogs().length, 0, "events");
    }

    function _isPaid(Invoice memory invoice) internal view returns (bool) {
        return facilitator.isPaid(vm.addr(invoice.key), invoice.id());
    }
}
