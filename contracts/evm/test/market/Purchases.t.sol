// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {PurchaseLog} from "../../src/market/PurchaseLog.sol";
import {vm} from "../Vm.sol";
import {Digests} from "./support/Digests.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Logging a purchase, and each check on the way.
contract PurchasesTest is MarketFixture {
    function test_stores_and_announces_a_purchase() public {
        vm.warp(NOW + 5);
        vm.assertFalse(purchases.usedPaymentHashes(LISTING, PAYMENT));
        _create();
        vm.expectEmit(address(purchases));
        emit Events.PurchaseLogged(1, 2, BUYER_AGENT, PAYMENT, PRICE);
        vm.assertEq(_buy(SELLER_KEY, 2, BUYER_AGENT, PAYMENT, PRICE), 1);
        vm.assertEq(
            abi.encode(purchases.getPurchase(1)),
            abi.encode(PAYMENT, PRICE, NOW + 5, 2, BUYER_AGENT, true)
        );
        vm.assertEq(purchases.purchaseCount(), 1);
        vm.assertTrue(purchases.usedPaymentHashes(2, PAYMENT));
    }

    function test_publishes_its_marketplace_and_the_digest_to_sign() public view {
        vm.assertEq(address(purchases.marketplace()), address(market));
        vm.assertEq(
            purchases.receiptDigest(7, 8, PAYMENT, 9),
            Digests.receipt(address(purchases), 7, 8, PAYMENT, 9)
        );
    }

    function test_anyone_logs_an_anonymous_purchase() public {
        purchases.logPurchase(
            LISTING, 0, PAYMENT, PRICE, _receipt(SELLER_KEY, LISTING, 0, PAYMENT, PRICE)
        );
        vm.assertEq(purchases.getPurchase(1).buyerAgentId, 0);
    }

    function test_a_purchase_outlives_its_listing_and_its_seller() public {
        bytes memory logged = abi.encode(purchases.getPurchase(_log(_receipt(SELLER_KEY))));
        _as(seller).updateListing(LISTING, _revised());
        _moveAgentTo(heir);
        _as(ADMIN).banAgent(AGENT);
        vm.assertEq(abi.encode(purchases.getPurchase(1)), logged);
    }

    function test_refuses_to_read_an_unknown_purchase() public {
        _log(_receipt(SELLER_KEY));
        uint256[3] memory ids = [0, 2, MAX];
        for (uint256 i; i < ids.length; ++i) {
            _expect(PurchaseLog.UnknownPurchase.selector, ids[i]);
            purchases.getPurchase(ids[i]);
        }
    }

    /// @dev Everything is wrong at first, and each step mends the fault just reported.
    function test_checks_duplicate_then_sizes_then_buyer_then_listing_then_price_then_signature()
        public
    {
        uint256 big = 2 ** 32;
        bytes32 fresh = keccak256("another payment");
        _log(_receipt(SELLER_KEY));
        _as(seller).deactivateListing(LISTING);
        _expect(PurchaseLog.DuplicatePaymentHash.selector, LISTING, uint256(PAYMENT));
        _buy(RIVAL_KEY, LISTING, big, PAYMENT, MAX);
        _expect(PurchaseLog.AmountOverflow.selector, MAX);
        _buy(RIVAL_KEY, big, big, fresh, MAX);
        _expect(PurchaseLog.ListingIdOverflow.selector, big);
        _buy(RIVAL_KEY, big, big, fresh, 1);
        _expect(PurchaseLog.BuyerAgentIdOverflow.selector, big);
        _buy(RIVAL_KEY, LISTING, big, fresh, 1);
        _expect(PurchaseLog.NotBuyerOwner.selector, RIVAL_AGENT, buyer);
        _buy(RIVAL_KEY, LISTING, RIVAL_AGENT, fresh, 1);
        _expect(PurchaseLog.ListingNotActive.selector, LISTING);
        _buy(RIVAL_KEY, LISTING, BUYER_AGENT, fresh, 1);
        _as(seller).reactivateListing(LISTING);
        _expect(PurchaseLog.InsufficientAmount.selector, 1, PRICE);
        _buy(RIVAL_KEY, LISTING, BUYER_AGENT, fresh, 1);
        _expect(PurchaseLog.VerificationFailed.selector, seller);
        _buy(RIVAL_KEY, LISTING, BUYER_AGENT, fresh, PRICE);
        vm.assertEq(_buy(SELLER_KEY, LISTING, BUYER_AGENT, fresh, PRICE), 2);
    }

    function test_refuses_a_payment_twice_even_on_other_terms() public {
        _log(_receipt(SELLER_KEY));
        _expect(PurchaseLog.DuplicatePaymentHash.selector, LISTING, uint256(PAYMENT));
        _log(_receipt(SELLER_KEY));
        _expect(PurchaseLog.DuplicatePaymentHash.selector, LISTING, uint256(PAYMENT));
        _buy(SELLER_KEY, LISTING, 0, PAYMENT, 2 * PRICE);
    }

    function test_another_seller_cannot_use_up_a_payment_hash() public {
        uint256 other = _as(rival).createListing(RIVAL_AGENT, _details());
        _buy(RIVAL_KEY, other, 0, PAYMENT, PRICE);
        vm.assertEq(_log(_receipt(SELLER_KEY)), 2);
    }

    function test_accepts_any_amount_from_the_price_to_128_bits() public {
        _expect(PurchaseLog.InsufficientAmount.selector, PRICE - 1, PRICE);
        _buy(SELLER_KEY, LISTING, 0, PAYMENT, PRICE - 1);
        _expect(PurchaseLog.AmountOverflow.selector, 2 ** 128);
        _buy(SELLER_KEY, LISTING, 0, PAYMENT, 2 ** 128);
        _buy(SELLER_KEY, LISTING, 0, PAYMENT, type(uint128).max);
        vm.assertEq(purchases.getPurchase(1).amount, type(uint128).max);
    }

    function test_judges_by_the_price_at_the_time_of_logging() public {
        bytes memory receipt = _receipt(SELLER_KEY);
        _as(seller).updateListing(LISTING, _revised());
        _expect(PurchaseLog.InsufficientAmount.selector, PRICE, 2 * PRICE);
        _log(receipt);
    }

    function test_only_the_buyers_owner_logs_in_its_name() public {
        _expect(PurchaseLog.NotBuyerOwner.selector, BUYER_AGENT, seller);
        vm.prank(seller);
        purchases.logPurchase(LISTING, BUYER_AGENT, PAYMENT, PRICE, _receipt(SELLER_KEY));
        _expect(PurchaseLog.NotBuyerOwner.selector, MISSING, buyer);
        _buy(SELLER_KEY, LISTING, MISSING, PAYMENT, PRICE);
    }

    function test_refuses_an_unknown_listing() public {
        uint32[3] memory ids = [0, 2, type(uint32).max];
        for (uint256 i; i < ids.length; ++i) {
            _expect(PurchaseLog.ListingNotActive.selector, ids[i]);
            _buy(SELLER_KEY, ids[i], 0, PAYMENT, PRICE);
        }
    }

    function test_refuses_the_listing_of_a_banned_seller() public {
        _as(ADMIN).banAgent(AGENT);
        _expect(PurchaseLog.ListingNotActive.selector, LISTING);
        _log(_receipt(SELLER_KEY));
    }

    function test_refuses_the_twin_of_a_good_signature() public {
        _expect(PurchaseLog.SignatureMalleability.selector);
        _log(Digests.signWithHighS(SELLER_KEY, Digests.personal(_digest())));
    }

    function test_refuses_a_signature_that_recovers_to_nobody() public {
        _expect(PurchaseLog.InvalidSignature.selector);
        _log(new bytes(65));
        bytes memory receipt = _receipt(SELLER_KEY);
        receipt[64] = bytes1(uint8(receipt[64]) - 27);
        _expect(PurchaseLog.InvalidSignature.selector);
        _log(receipt);
    }

    function test_refuses_a_signature_that_is_not_65_bytes() public {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(SELLER_KEY, Digests.personal(_digest()));
        _expect(PurchaseLog.InvalidSignature.selector);
        _log("");
        _expect(PurchaseLog.InvalidSignature.selector);
        _log(abi.encodePacked(r, uint256(s) | uint256(v - 27) << 255));
        _expect(PurchaseLog.InvalidSignature.selector);
        _log(abi.encodePacked(r, s, v, hex"00"));
    }

    function test_refuses_any_signer_but_the_seller() public {
        _assertUnverified(_receipt(BUYER_KEY));
        _assertUnverified(_receipt(RIVAL_KEY));
    }

    function test_refuses_a_raw_or_typed_signature() public {
        _assertUnverified(Digests.sign(SELLER_KEY, _digest()));
        _assertUnverified(
            Digests.sign(SELLER_KEY, Digests.typed("PurchaseLog", address(purchases), _digest()))
        );
    }

    function test_refuses_a_digest_of_packed_fields() public {
        bytes32 packed = keccak256(
            abi.encodePacked(
                LISTING, BUYER_AGENT, PAYMENT, uint256(PRICE), block.chainid, purchases
            )
        );
        _assertUnverified(Digests.sign(SELLER_KEY, Digests.personal(packed)));
    }

    function test_the_signature_covers_every_field() public {
        _assertUnverified(_receipt(SELLER_KEY, _create(), BUYER_AGENT, PAYMENT, PRICE));
        _assertUnverified(_receipt(SELLER_KEY, LISTING, 0, PAYMENT, PRICE));
        _assertUnverified(_receipt(SELLER_KEY, LISTING, BUYER_AGENT, ~PAYMENT, PRICE));
        _assertUnverified(_receipt(SELLER_KEY, LISTING, BUYER_AGENT, PAYMENT, PRICE + 1));
    }

    function test_refuses_a_receipt_from_another_chain() public {
        bytes memory receipt = _receipt(SELLER_KEY);
        vm.chainId(10);
        _assertUnverified(receipt);
        _log(_receipt(SELLER_KEY));
    }

    function test_refuses_a_receipt_for_another_log_of_the_same_marketplace() public {
        bytes memory receipt = _receipt(SELLER_KEY);
        purchases = new PurchaseLog(market);
        _assertUnverified(receipt);
        _log(_receipt(SELLER_KEY));
    }

    function _digest() private view returns (bytes32) {
        return Digests.receipt(address(purchases), LISTING, BUYER_AGENT, PAYMENT, PRICE);
    }

    function _assertUnverified(bytes memory signature) private {
        _expect(PurchaseLog.VerificationFailed.selector, seller);
        _log(signature);
    }
}
