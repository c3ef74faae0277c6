// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Bond} from "../../src/rails/Bond.sol";
import {vm} from "../Vm.sol";
import {OddToken} from "../channel/support/OddToken.sol";
import {Bill} from "./support/Bills.sol";
import {BondFixture} from "./support/BondFixture.sol";
import {Eip712} from "./support/Eip712.sol";

/// @notice No gateway, or pair of them, can get an honest agent slashed.
contract BondFramingTest is BondFixture {
    /// @dev Counted twice, it would be more than the bond.
    uint128 private constant MOST = 60e6;

    function testFuzz_two_gateways_that_hold_the_whole_bond_cannot_slash(uint128 share) public {
        share = share % (BOND - 1) + 1;
        Bill memory second = _bill(1, otherPayee, BOND - share);
        vm.expectRevert(abi.encodeWithSelector(Bond.NotOverdrawn.selector, BOND, BOND));
        _slash(_bill(0, payee, share).and(second));
        _settle(_bill(0, payee, share));
        _assertFails(second.batch(), Bond.NotOverdrawn.selector);
        _settle(second);
        _assertFails(new Bond.Service[](0), Bond.NotOverdrawn.selector);
    }

    function test_an_intent_counts_once_in_one_service_or_two() public {
        _assertFails(_held().and(_held()), Bond.AlreadyUsed.selector);
        Bond.Service[] memory services = _held().batch();
        services[0].intents = new Bond.Intent[](2);
        services[0].intents[0] = services[0].intents[1] = _held().intent();
        _assertFails(services, Bond.AlreadyUsed.selector);
    }

    function testFuzz_a_position_counts_once_whatever_its_low_bits(uint64 low, uint16 later)
        public
    {
        Bill memory twin = _held();
        (twin.nonce, twin.deadline) = (low, DEADLINE + later);
        _assertFails(_held().and(twin), Bond.AlreadyUsed.selector);
    }

    function test_an_intent_counts_once_whatever_its_signature() public {
        Bond.Service[] memory services = _held().and(_held());
        Bond.Intent memory copy = services[0].intents[0];
        bytes32[3] memory forms = Eip712.malleations(copy.vs);
        for (uint256 i; i < forms.length; ++i) {
            copy.vs = forms[i];
            _assertFails(services, Bond.NotSignedByAgent.selector);
        }
        (copy.r, copy.vs) = Eip712.signAgain(PAYER_KEY, _held().digest());
        _assertFails(services, Bond.AlreadyUsed.selector);
    }

    function test_an_intent_does_not_count_again_under_another_service_or_position() public {
        for (uint256 i; i < 3; ++i) {
            Bond.Service[] memory services = _held().and(_held());
            if (i == 0) services[1].payee = otherPayee;
            if (i == 1) services[1].name = "Weather";
            if (i == 2) services[1].intents[0].nonce += 2 ** 64;
            _assertFails(services, Bond.NotSignedByAgent.selector);
        }
    }

    function test_a_paid_intent_does_not_count() public {
        _settle(_held());
        _assertFails(_held().batch(), Bond.AlreadyUsed.selector);
    }

    function test_an_expired_intent_does_not_count() public {
        vm.warp(DEADLINE + WINDOW + 1);
        Bill memory fresh = _bill(1, otherPayee, BOND);
        fresh.deadline = DEADLINE + WINDOW + 5 minutes;
        _assertFails(fresh.and(_held()), Bond.Expired.selector);
    }

    function test_an_intent_in_another_token_does_not_count() public {
        Bill memory other = _bill(1, payee, MOST);
        other.token = address(new OddToken());
        Bond.Service[] memory services = _held().and(other);
        _assertFails(services, Bond.OtherAccount.selector);
        services[1].token = token;
        _assertFails(services, Bond.NotSignedByAgent.selector);
    }

    function test_an_intent_of_another_agent_does_not_count() public {
        Bill memory other = _bill(1, payee, MOST);
        other.key = OTHER_KEY;
        Bond.Service[] memory services = _held().and(other);
        _assertFails(services, Bond.OtherAccount.selector);
        services[1].intents[0].agent = payer;
        _assertFails(services, Bond.NotSignedByAgent.selector);
    }

    function test_an_intent_for_another_contract_or_chain_does_not_count() public {
        Bill memory other = _bill(1, payee, MOST);
        other.bond = address(new Bond());
        Bond.Service[] memory services = _held().and(other);
        _assertFails(services, Bond.NotSignedByAgent.selector);
        vm.chainId(8453);
        services[1] = _bill(1, payee, MOST).service();
        _assertFails(services, Bond.NotSignedByAgent.selector);
    }

    function test_a_requested_withdrawal_does_not_lower_the_bond() public {
        _as(payer).requestWithdrawal(token);
        _assertFails(_bill(0, payee, BOND).batch(), Bond.NotOverdrawn.selector);
    }

    function test_an_old_intent_does_not_count_against_a_smaller_new_deposit() public {
        Bill memory old = _held();
        old.deadline = NOW + DELAY - WINDOW - 1;
        _withdraw();
        _assertFails(old.batch(), Bond.NothingThere.selector);
        _deposit(payer, PRICE);
        _assertFails(old.batch(), Bond.Expired.selector);
    }

    /// @dev The contract bounds no deadline, so the payer must.
    function test_an_intent_that_outlives_the_delay_counts_against_a_new_deposit() public {
        Bill memory old = _held();
        old.deadline = NOW + DELAY - WINDOW;
        _withdraw();
        _deposit(payer, PRICE);
        _slash(old.batch());
        vm.assertEq(_account().claims, MOST);
    }

    function _held() private view returns (Bill memory) {
        return _bill(0, payee, MOST);
    }

    function _withdraw() private {
        _as(payer).requestWithdrawal(token);
        vm.warp(NOW + DELAY);
        _as(payer).withdraw(token, payer);
    }

    function _assertFails(Bond.Service[] memory services, bytes4 fault) private {
        vm.expectPartialRevert(fault);
        _slash(services);
    }
}
