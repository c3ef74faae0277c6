// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Permit2Batcher} from "../../src/rails/Permit2Batcher.sol";
import {vm} from "../Vm.sol";
import {Amsterdam, burn} from "../amsterdam/support/Amsterdam.sol";
import {USDC} from "../channel/support/Assets.sol";
import {OwnedWallet} from "../support/OwnedWallet.sol";
import {Permit2Fixture} from "./support/Permit2Fixture.sol";

/// @notice A wallet that refuses every signature with 300 kB of revert data.
contract VerboseWallet {
    fallback() external {
        assembly {
            revert(0, 300000)
        }
    }
}

/// @notice A wallet that accepts every signature, at a cost.
contract SlowWallet {
    function isValidSignature(bytes32, bytes calldata) external view returns (bytes4) {
        burn(150_000);
        return this.isValidSignature.selector;
    }
}

contract Permit2GasLimitTest is Permit2Fixture {
    function test_the_least_gas_that_succeeds_pays_all() public {
        _settleWithLeastGas(_withPermit(OTHER_KEY, _upto(OTHER_KEY, 1)));
        vm.assertEq(_balance(payee), 3 * CHARGE);
    }

    function test_the_least_gas_that_succeeds_pays_from_a_wallet() public {
        vm.etch(otherPayer, address(new OwnedWallet(otherPayer)).code);
        _settleWithLeastGas(_withPermit(OTHER_KEY, _exact(OTHER_KEY, 1)));
        vm.assertEq(_balance(payee), 2 * CHARGE + MAXIMUM);
    }

    /// @dev As the last payment, nothing after it can run out of gas in its place.
    function test_too_little_gas_never_skips_the_last_payment() public {
        vm.etch(otherPayer, type(SlowWallet).runtimeCode);
        _leastGas(_alone(_withPermit(OTHER_KEY, _upto(OTHER_KEY, 1))));
        vm.assertEq(_balance(payee), CHARGE);
    }

    function test_skips_a_payer_whose_code_burns_all_its_gas() public {
        vm.etch(otherPayer, hex"fe");
        uint256 gas = _settleWithLeastGas(_withPermit(OTHER_KEY, _upto(OTHER_KEY, 1)));
        vm.assertEq(_balance(payee), 2 * CHARGE);
        vm.assertGe(1_700_000, gas, "one share and two payments");
    }

    function test_skips_a_payer_whose_code_reverts_with_huge_data() public {
        vm.etch(otherPayer, type(VerboseWallet).runtimeCode);
        uint256 gas = _settleWithLeastGas(_upto(OTHER_KEY, 1));
        vm.assertEq(_balance(payee), 2 * CHARGE);
        vm.assertGe(1_700_000, gas, "one share and two payments");
    }

    function _settleWithLeastGas(Permit2Batcher.Payment memory payment) private returns (uint256) {
        return _leastGas(_among(payment));
    }

    function _leastGas(Permit2Batcher.Payment[] memory batch) private returns (uint256 gas) {
        bytes memory data = abi.encodeCall(batcher.settle, (batch, true));
        for (bool isDone; !isDone;) {
            gas += 3000;
            vm.assertGe(2_000_000, gas, "no gas was enough");
            (isDone,) = address(batcher).call{gas: gas}(data);
        }
    }
}

/// @notice The same at Amsterdam's prices for the token's storage.
contract Permit2AmsterdamTest is Permit2GasLimitTest {
    function test_a_first_payment_leaves_room_in_its_share() public {
        Permit2Batcher.Payment[] memory batch = _alone(_withPermit(OTHER_KEY, _upto(OTHER_KEY, 1)));
        uint256 gasBefore = gasleft();
        batcher.settle(batch, false);
        uint256 nonceSlot = Amsterdam.COLD_SLOT + Amsterdam.NEW_SLOT;
        vm.assertGe(650_000, gasBefore - gasleft() + nonceSlot, "about two thirds of a share");
    }

    function _placeToken() internal override returns (address) {
        Amsterdam.placeUsdc(USDC);
        return USDC;
    }
}
