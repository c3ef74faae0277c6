// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {Facilitator} from "../../src/rails/Facilitator.sol";
import {FacilitatorV2} from "../../src/rails/FacilitatorV2.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {USDC} from "../channel/support/Assets.sol";
import {InvoiceFixture} from "../rails/support/InvoiceFixture.sol";
import {OwnedWallet} from "../support/OwnedWallet.sol";
import {Amsterdam} from "./support/Amsterdam.sol";

/// @notice A payer who has USDC, and has never signed a permit or given an allowance.
abstract contract FirstPermitFixture is InvoiceFixture {
    uint256 internal constant NEW_KEY = 0x4E3;

    address internal newPayer = vm.addr(NEW_KEY);

    function setUp() public virtual override {
        super.setUp();
        IFiatToken(token).mint(newPayer, FUNDS);
    }

    function _placeToken() internal override returns (address) {
        Amsterdam.placeUsdc(USDC);
        return USDC;
    }

    function _permitted() internal view returns (Facilitator.Account memory account) {
        account = _account(NEW_KEY, 1);
        account.permit = _invoice(NEW_KEY, 0).permit(FUNDS, NOW);
    }
}

/// @notice The first facilitator refuses a first permit, and loses nothing by it.
contract FirstPermitV1Test is FirstPermitFixture {
    function test_keeps_its_released_code() public view {
        vm.assertEq(
            address(facilitator).codehash,
            0x7ee708eb311b6156cb129a907cc043e6d18573033553da229a1eda544277bc7e
        );
    }

    function test_refuses_a_first_permit_whatever_the_gas() public {
        Facilitator.Account memory account = _permitted();
        _expectReason("ERC20: transfer amount exceeds allowance");
        _settle(account);
        facilitator.settle(_batch(account), false);
        vm.assertFalse(_isPaid(_invoice(NEW_KEY, 0)));
        vm.assertEq(_balance(newPayer), FUNDS);
    }

    function test_pays_once_anyone_has_sent_the_permit_to_the_token() public {
        Facilitator.Account memory account = _permitted();
        Facilitator.Permit memory permit = account.permit;
        vm.prank(stranger);
        IERC20Permit(token)
            .permit(newPayer, address(facilitator), FUNDS, NOW, permit.v, permit.r, permit.s);
        _settle(account);
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_pays_from_an_approval() public {
        _settle(_invoice(0).account());
        vm.assertEq(_balance(payee), PRICE);
    }

    /// @dev The nonce is not zero, so only the allowance fills a slot.
    function test_pays_from_a_later_permit() public {
        Facilitator.Permit memory first = _invoice(NEW_KEY, 0).permit(0, NOW);
        IERC20Permit(token)
            .permit(newPayer, address(facilitator), 0, NOW, first.v, first.r, first.s);
        Facilitator.Account memory account = _account(NEW_KEY, 1);
        account.permit = _invoice(NEW_KEY, 0).permit(FUNDS, NOW, 1);
        _settle(account);
        vm.assertEq(_balance(payee), PRICE);
    }
}

contract FirstPermitV2Test is FirstPermitFixture {
    function setUp() public override {
        super.setUp();
        facilitator = new FacilitatorV2(owner);
    }

    /// @dev Payers compare this hash, so it must not depend on the owner.
    function test_keeps_its_released_code() public {
        bytes32 released = 0xe500db69168a61676ee8633db3f6b59456134b0a626c2c896815c87a7a5a5a82;
        vm.assertEq(address(facilitator).codehash, released);
        vm.assertEq(address(new FacilitatorV2(stranger)).codehash, released);
    }

    function test_differs_from_the_first_version_only_in_the_limit() public view {
        (bytes memory first, bytes memory second) =
            (type(Facilitator).runtimeCode, address(facilitator).code);
        vm.assertEq(second.length, first.length);
        bytes memory changed;
        for (uint256 i; i < first.length; ++i) {
            if (first[i] != second[i]) changed = bytes.concat(changed, second[i]);
        }
        vm.assertEq(changed, abi.encodePacked(uint24(500_000)));
    }

    function test_lets_its_owner_name_keys() public {
        vm.prank(owner);
        facilitator.setOfferKey(stranger, true);
        vm.assertTrue(facilitator.isOfferKey(stranger));
    }

    function test_pays_from_a_first_permit() public {
        _settle(_permitted());
        vm.assertEq(_balance(payee), PRICE);
        vm.assertEq(facilitator.standing(newPayer, IFiatToken(token)).permitNonce, 1);
    }

    function test_pays_from_the_first_permit_of_a_payer_with_code() public {
        vm.etch(newPayer, address(new OwnedWallet(newPayer)).code);
        _settle(_permitted());
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_the_least_gas_that_succeeds_pays_from_a_first_permit() public {
        bytes memory data = abi.encodeCall(facilitator.settle, (_batch(_permitted()), true));
        bool isDone;
        for (uint256 gas = 100_000; !isDone; gas += 10_000) {
            vm.assertGe(600_000, gas, "no gas was enough");
            (isDone,) = address(facilitator).call{gas: gas}(data);
        }
        vm.assertEq(_balance(payee), PRICE);
    }

    function test_a_payers_code_burns_no_more_than_the_limit() public {
        vm.etch(newPayer, hex"fe");
        Facilitator.Account[] memory accounts = _batch(_permitted());
        uint256 gasBefore = gasleft();
        facilitator.settle(accounts, false);
        vm.assertGe(500_000 + 300_000, gasBefore - gasleft(), "the limit and the payment");
        vm.assertEq(_balance(payee), 0);
    }
}
