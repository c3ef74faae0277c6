// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../../src/rails/Bond.sol";
import {vm} from "../../Vm.sol";
import {Assets} from "../../channel/support/Assets.sol";
import {Bill} from "./Bills.sol";
import {RailFixture} from "./RailFixture.sol";

/// @notice Two agents, each with a deposit and no other tokens.
abstract contract BondFixture is RailFixture {
    uint128 internal constant DEPOSIT = 100e6;
    uint128 internal constant BOND = 90e6;
    uint128 internal constant STAKE = 10e6;
    uint128 internal constant PRICE = 1000;
    uint64 internal constant DELAY = 2 days;
    uint64 internal constant WINDOW = 1 days;
    uint64 internal constant DEADLINE = NOW + 5 minutes;

    Bond internal bond;

    function setUp() public virtual override {
        super.setUp();
        bond = new Bond();
        _deposit(payer, DEPOSIT);
        _deposit(otherPayer, DEPOSIT);
    }

    function _deposit(address agent, uint128 amount) internal {
        Assets.fund(token, agent, address(bond), amount);
        _as(agent).deposit(token, amount);
    }

    /// @dev The arguments of the call that follows must call no contract, or it loses its caller.
    function _as(address caller) internal returns (Bond) {
        vm.prank(caller);
        return bond;
    }

    function _bill(uint128 position) internal view returns (Bill memory) {
        return _bill(position, payee, PRICE);
    }

    /// @dev `position` is the upper half of the nonce.
    function _bill(uint128 position, address to, uint128 amount)
        internal
        view
        returns (Bill memory)
    {
        return Bill({
            key: PAYER_KEY,
            bond: address(bond),
            name: "weather",
            payee: to,
            token: token,
            amount: amount,
            nonce: position << 64 | 0x5eed,
            deadline: DEADLINE
        });
    }

    function _settle(Bill memory bill) internal {
        bond.settle(bill.batch(), true);
    }

    function _slash(Bond.Service[] memory services) internal {
        bond.slash(payer, token, services);
    }

    /// @dev A strict batch reverts with `fault`, and any other does nothing.
    function _assertRefused(Bond.Service[] memory services, bytes4 fault) internal {
        vm.expectPartialRevert(fault);
        bond.settle(services, true);
        vm.recordLogs();
        bond.settle(services, false);
        vm.assertEq(vm.getRecordedLogs().length, 0, "events");
    }

    function _account() internal view returns (Bond.Account memory account) {
        (account,) = bond.standing(payer, token);
    }
}
