// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IIdentityRegistry} from "../../src/market/IIdentityRegistry.sol";
import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {Events} from "./support/Events.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice Storing feedback, counting it for each client, and summing it up.
contract FeedbackTest is MarketFixture {
    function test_stores_and_announces_authorized_feedback() public {
        vm.warp(NOW + 5);
        vm.expectEmit(address(reputation));
        emit Events.NewFeedback(AGENT, buyer, 87, TAG1, TAG2, "ipfs://review", FILE_HASH);
        _rate(87, _auth(SELLER_KEY, 1));
        (ReputationRegistry.Feedback[] memory found, uint256 total) =
            reputation.getFeedbackPage(AGENT, 0, 10);
        vm.assertEq(total, 1);
        vm.assertEq(abi.encode(found[0]), abi.encode(buyer, 87, NOW + 5, TAG1, TAG2));
        _assertSummary(AGENT, 1, 87);
    }

    function test_answers_to_the_published_function_signatures() public {
        bytes memory data = abi.encodeWithSignature(
            "giveFeedback(uint256,uint8,bytes32,bytes32,string,bytes32,bytes)",
            AGENT,
            60,
            TAG1,
            TAG2,
            "",
            0,
            _auth(SELLER_KEY, 1)
        );
        vm.prank(buyer);
        (bool isDone,) = address(reputation).call(data);
        vm.assertTrue(isDone);
        (isDone, data) =
            address(reputation).call(abi.encodeWithSignature("getSummary(uint256)", AGENT));
        vm.assertTrue(isDone);
        vm.assertEq(data, abi.encode(1, 60));
    }

    function test_tags_and_file_are_optional_and_do_not_weigh_on_the_average() public {
        _rate(80, _auth(SELLER_KEY, 2));
        vm.prank(buyer);
        reputation.giveFeedback(AGENT, 40, 0, 0, "", 0, _auth(SELLER_KEY, 2));
        _assertSummary(AGENT, 2, 60);
    }

    function test_accepts_scores_of_0_and_100() public {
        _rate(0, _auth(SELLER_KEY, 2));
        _assertSummary(AGENT, 1, 0);
        _rate(100, _auth(SELLER_KEY, 2));
        _assertSummary(AGENT, 2, 50);
    }

    function test_refuses_every_score_above_100() public {
        bytes memory auth = _auth(SELLER_KEY, 1);
        for (uint8 score = 255; score > 100; --score) {
            _expect(ReputationRegistry.InvalidScore.selector, score);
            _rate(score, auth);
        }
    }

    function test_refuses_a_negative_score() public {
        vm.prank(buyer);
        (bool isDone,) = address(reputation)
            .call(
                abi.encodeWithSelector(
                    reputation.giveFeedback.selector,
                    AGENT,
                    int256(-256),
                    TAG1,
                    TAG2,
                    "",
                    0,
                    _auth(SELLER_KEY, 1)
                )
            );
        vm.assertFalse(isDone);
    }

    function test_refuses_an_unknown_agent() public {
        _expect(ReputationRegistry.UnknownAgent.selector, MISSING);
        _rate(buyer, MISSING, 50, _auth(SELLER_KEY, _authFields(MISSING, buyer, 1)));
    }

    function test_refuses_an_owner_who_rates_their_own_agent() public {
        _expect(ReputationRegistry.SelfFeedback.selector, seller);
        _rate(seller, AGENT, 100, _auth(SELLER_KEY, _authFields(AGENT, seller, 1)));
    }

    function test_an_agent_without_feedback_has_a_summary_of_zeros() public view {
        _assertSummary(AGENT, 0, 0);
        _assertSummary(MISSING, 0, 0);
    }

    function test_averages_all_clients_and_rounds_down() public {
        _rate(100, _auth(SELLER_KEY, 1));
        _rate(rival, AGENT, 100, _auth(SELLER_KEY, _authFields(AGENT, rival, 1)));
        _rate(heir, AGENT, 99, _auth(SELLER_KEY, _authFields(AGENT, heir, 1)));
        _assertSummary(AGENT, 3, 99);
        _assertSummary(RIVAL_AGENT, 0, 0);
    }

    function test_repeated_feedback_is_kept_apart_and_weighs_equally(uint8[6] calldata draws)
        public
    {
        bytes memory auth = _auth(SELLER_KEY, draws.length);
        uint256 sum;
        for (uint256 i; i < draws.length; ++i) {
            _rate(draws[i] % 101, auth);
            sum += draws[i] % 101;
            _assertSummary(AGENT, i + 1, sum / (i + 1));
        }
        (ReputationRegistry.Feedback[] memory found,) = reputation.getFeedbackPage(AGENT, 0, MAX);
        for (uint256 i; i < draws.length; ++i) {
            vm.assertEq(found[i].score, draws[i] % 101);
        }
    }

    function test_one_authorization_serves_until_the_index_reaches_its_limit() public {
        bytes memory auth = _auth(SELLER_KEY, 3);
        for (uint256 i; i < 3; ++i) {
            vm.assertEq(reputation.getClientIndex(AGENT, buyer), i);
            _rate(50, auth);
        }
        _expect(ReputationRegistry.IndexLimitReached.selector, 3, 3);
        _rate(50, auth);
        vm.assertEq(reputation.getClientIndex(AGENT, buyer), 3);
    }

    function test_a_limit_of_zero_allows_nothing() public {
        _expect(ReputationRegistry.IndexLimitReached.selector, 0, uint256(0));
        _rate(50, _auth(SELLER_KEY, 0));
    }

    function test_judges_by_the_limit_of_the_authorization_presented() public {
        _rate(50, _auth(SELLER_KEY, 5));
        _rate(50, _auth(SELLER_KEY, 2));
        _expect(ReputationRegistry.IndexLimitReached.selector, 2, 1);
        _rate(50, _auth(SELLER_KEY, 1));
        _rate(50, _auth(SELLER_KEY, 5));
        vm.assertEq(reputation.getClientIndex(AGENT, buyer), 3);
    }

    function test_each_client_has_an_index_for_each_agent() public {
        _rate(10, _auth(SELLER_KEY, 2));
        _rate(10, _auth(SELLER_KEY, 2));
        _rate(heir, AGENT, 40, _auth(SELLER_KEY, _authFields(AGENT, heir, 1)));
        _rate(buyer, RIVAL_AGENT, 90, _auth(RIVAL_KEY, _authFields(RIVAL_AGENT, buyer, 1)));
        vm.assertEq(reputation.getClientIndex(AGENT, buyer), 2);
        vm.assertEq(reputation.getClientIndex(AGENT, heir), 1);
        vm.assertEq(reputation.getClientIndex(RIVAL_AGENT, buyer), 1);
        vm.assertEq(reputation.getClientIndex(RIVAL_AGENT, heir), 0);
        _assertSummary(AGENT, 3, 20);
        _assertSummary(RIVAL_AGENT, 1, 90);
    }

    function test_keeps_the_registry_it_was_deployed_with() public view {
        vm.assertEq(address(reputation.identityRegistry()), address(identity));
    }

    function test_refuses_a_registry_without_code() public {
        _expect(ReputationRegistry.InvalidRegistry.selector, STRANGER);
        new ReputationRegistry(IIdentityRegistry(STRANGER));
    }
}
