// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {BondFixture} from "./support/BondFixture.sol";

/// @notice A seller whom the token refuses holds up no other.
contract BondBlockedPayeeTest is BondFixture {
    function test_a_lenient_batch_leaves_out_a_blacklisted_seller() public {
        IFiatToken(token).blacklist(otherPayee);
        bond.settle(_bill(0, otherPayee, PRICE).and(_bill(1)), false);
        vm.assertEq(_balance(payee), PRICE);
        vm.assertFalse(_bill(0, otherPayee, PRICE).isUsed());
        vm.assertEq(_account().bond, BOND - PRICE);
    }

    function test_a_strict_batch_reverts_with_the_tokens_reason() public {
        IFiatToken(token).blacklist(otherPayee);
        _expectReason("Blacklistable: account is blacklisted");
        bond.settle(_bill(1).and(_bill(0, otherPayee, PRICE)), true);
    }
}
