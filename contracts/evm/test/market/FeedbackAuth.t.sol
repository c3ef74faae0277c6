// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {ReputationRegistry} from "../../src/market/ReputationRegistry.sol";
import {vm} from "../Vm.sol";
import {Digests} from "./support/Digests.sol";
import {MarketFixture} from "./support/MarketFixture.sol";

/// @notice What makes a feedbackAuth valid.
contract FeedbackAuthTest is MarketFixture {
    function test_accepts_what_a_wallet_signs_from_typed_data() public {
        string memory json = string.concat(
            '{"types":{"EIP712Domain":[{"name":"name","type":"string"},{"name":"version","type":"string"},',
            '{"name":"chainId","type":"uint256"},{"name":"verifyingContract","type":"address"}],',
            '"FeedbackAuth":[{"name":"agentId","type":"uint256"},{"name":"clientAddress","type":"address"},',
            '{"name":"indexLimit","type":"uint256"},{"name":"expiry","type":"uint256"},',
            '{"name":"chainId","type":"uint256"}]},"primaryType":"FeedbackAuth",'
        );
        json = string.concat(
            json,
            '"domain":{"name":"StrategyReputation","version":"1","chainId":84532,"verifyingContract":"',
            vm.toString(address(reputation)),
            '"},"message":{"agentId":2,"indexLimit":1,"expiry":1800003600,"chainId":84532,"clientAddress":"',
            vm.toString(buyer),
            '"}}'
        );
        vm.chainId(84532);
        bytes memory signature = Digests.sign(SELLER_KEY, vm.eip712HashTypedData(json));
        bytes memory auth = bytes.concat(_authFields(AGENT, buyer, 1), signature);
        vm.assertEq(auth.length, 160 + 65);
        _rate(50, auth);
        _assertSummary(AGENT, 1, 50);
    }

    function test_refuses_one_too_short_for_its_fields() public {
        _expect(ReputationRegistry.MalformedAuth.selector, uint256(0));
        _rate(50, "");
        _expect(ReputationRegistry.MalformedAuth.selector, 159);
        _rate(50, new bytes(159));
    }

    function test_refuses_a_client_word_that_is_not_an_address() public {
        bytes memory fields = _authFields(AGENT, buyer, 1);
        fields[32] = 0x01;
        vm.expectRevert(bytes(""));
        _rate(50, _auth(SELLER_KEY, fields));
    }

    function test_refuses_a_missing_empty_or_overlong_signature() public {
        bytes memory fields = _authFields(AGENT, buyer, 1);
        _assertUnsigned(fields);
        _assertUnsigned(bytes.concat(fields, new bytes(65)));
        _assertUnsigned(bytes.concat(_auth(SELLER_KEY, fields), hex"00"));
    }

    function test_refuses_any_signer_but_the_owner() public {
        _assertUnsigned(_auth(BUYER_KEY, 1));
        _assertUnsigned(_auth(RIVAL_KEY, 1));
        vm.assertEq(reputation.getClientIndex(AGENT, buyer), 0);
        _assertSummary(AGENT, 0, 0);
    }

    function test_refuses_the_twin_of_a_good_signature() public {
        bytes memory fields = _authFields(AGENT, buyer, 1);
        _assertUnsigned(
            bytes.concat(fields, Digests.signWithHighS(SELLER_KEY, _authDigest(fields)))
        );
    }

    function test_refuses_a_personal_signature_of_the_fields() public {
        bytes memory fields = _authFields(AGENT, buyer, 1);
        _assertUnsigned(
            bytes.concat(fields, Digests.sign(SELLER_KEY, Digests.personal(keccak256(fields))))
        );
    }

    function test_the_signature_covers_every_field() public {
        bytes memory fields = _authFields(AGENT, buyer, 1);
        for (uint256 word; word < 5; ++word) {
            bytes memory other = _authFields(AGENT, buyer, 1);
            other[32 * word + 31] ^= 0x01;
            _assertUnsigned(bytes.concat(fields, Digests.sign(SELLER_KEY, _authDigest(other))));
        }
    }

    function test_refuses_one_for_another_agent_of_the_same_owner() public {
        uint256 second = _register(seller, "");
        _expect(ReputationRegistry.WrongAgent.selector, AGENT);
        _rate(buyer, second, 50, _auth(SELLER_KEY, 1));
    }

    function test_refuses_one_for_another_client() public {
        _expect(ReputationRegistry.WrongClient.selector, buyer);
        _rate(STRANGER, AGENT, 50, _auth(SELLER_KEY, 1));
    }

    function test_is_valid_through_its_expiry_and_no_longer() public {
        bytes memory auth = _auth(SELLER_KEY, 2);
        vm.warp(DEADLINE);
        _rate(50, auth);
        vm.warp(DEADLINE + 1);
        _expect(ReputationRegistry.AuthExpired.selector, DEADLINE);
        _rate(50, auth);
    }

    function test_refuses_one_from_another_chain() public {
        vm.chainId(8453);
        bytes memory auth = _auth(SELLER_KEY, 1);
        vm.chainId(10);
        _expect(ReputationRegistry.WrongChain.selector, 8453);
        _rate(50, auth);
    }

    function test_refuses_one_that_names_this_chain_under_the_domain_of_another() public {
        bytes memory auth = _auth(SELLER_KEY, abi.encode(AGENT, buyer, 1, DEADLINE, 10));
        vm.chainId(10);
        _assertUnsigned(auth);
    }

    function test_refuses_one_for_another_deployment() public {
        bytes memory auth = _auth(SELLER_KEY, 1);
        _deployOver(address(identity));
        _assertUnsigned(auth);
    }

    function _assertUnsigned(bytes memory auth) private {
        _expect(ReputationRegistry.NotSignedByOwner.selector, seller);
        _rate(50, auth);
    }
}
