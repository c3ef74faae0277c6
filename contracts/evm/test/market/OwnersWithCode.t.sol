// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../src/market/AgentMarketplace.sol";
import {PurchaseLog} from "../../src/market/PurchaseLog.sol";
import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {OwnedWallet} from "../support/OwnedWallet.sol";
import {MarketFixture} from "./support/MarketFixture.sol";
import {PasswordWallet, RefusingWallet, RevertingWallet, SilentWallet} from "./support/Wallets.sol";

/// @notice Listing signatures, receipts and feedbackAuth from an owner that has code.
contract OwnersWithCodeTest is MarketFixture {
    function test_accepts_what_a_wallet_accepts() public {
        _moveAgentTo(address(new OwnedWallet(heir)));
        _assertSigns(HEIR_KEY);
    }

    function test_refuses_a_key_that_the_wallet_does_not_know() public {
        _moveAgentTo(address(new OwnedWallet(heir)));
        _assertCannotSign(SELLER_KEY);
    }

    function test_refuses_what_a_wallet_refuses() public {
        _moveAgentTo(address(new RefusingWallet()));
        _assertCannotSign(SELLER_KEY);
    }

    function test_takes_a_revert_for_a_refusal() public {
        _moveAgentTo(address(new RevertingWallet()));
        _assertCannotSign(SELLER_KEY);
    }

    function test_takes_silence_for_a_refusal() public {
        _moveAgentTo(address(new SilentWallet()));
        _assertCannotSign(SELLER_KEY);
    }

    function test_a_wallets_signature_may_be_long() public {
        _assertPasswordSigns(bytes(_text(130, 7)));
    }

    function test_a_wallets_signature_may_be_empty() public {
        _assertPasswordSigns("");
    }

    function test_a_wallets_signature_may_look_malleable() public {
        _assertPasswordSigns(abi.encodePacked(MAX, MAX, uint8(27)));
    }

    function test_a_receipt_of_another_length_that_a_wallet_refuses_fails_verification() public {
        address wallet = address(new RefusingWallet());
        _moveAgentTo(wallet);
        _expect(PurchaseLog.VerificationFailed.selector, wallet);
        _log(new bytes(130));
    }

    function test_a_delegating_account_signs_with_its_key_whatever_its_code_says() public {
        _delegateTo(address(new RevertingWallet()));
        _assertCannotSign(RIVAL_KEY);
        _assertSigns(SELLER_KEY);
    }

    function test_a_delegating_account_also_signs_through_its_code() public {
        _delegateTo(address(new OwnedWallet(heir)));
        _assertSigns(HEIR_KEY);
    }

    function _delegateTo(address code) private {
        vm.etch(seller, abi.encodePacked(hex"ef0100", code));
    }

    function _assertSigns(uint256 key) private {
        vm.assertEq(_createWith(_creation(key, 0)), 2);
        vm.assertEq(_log(_receipt(key)), 1);
        _rate(50, _auth(key, 1));
        _assertSummary(AGENT, 1, 50);
    }

    function _assertPasswordSigns(bytes memory password) private {
        _moveAgentTo(address(new PasswordWallet(password)));
        vm.assertEq(_createWith(password), 2);
        vm.assertEq(_log(password), 1);
        _rate(50, bytes.concat(_authFields(AGENT, buyer, 1), password));
        _assertSummary(AGENT, 1, 50);
    }

    function _assertCannotSign(uint256 key) private {
        address owner = identity.ownerOf(AGENT);
        _expect(AgentMarketplace.NotSignedByOwner.selector, owner);
        _createWith(_creation(key, 0));
        _expect(PurchaseLog.VerificationFailed.selector, owner);
        _log(_receipt(key));
        _expect(ReputationRegistry.NotSignedByOwner.selector, owner);
        _rate(50, _auth(key, 1));
    }
}
