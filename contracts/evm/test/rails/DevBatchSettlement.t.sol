// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {DevBatchSettlement} from "../../src/dev/DevBatchSettlement.sol";
import {DevCollector} from "../../src/dev/DevCollector.sol";
import {IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {Eip712} from "./support/Eip712.sol";
import {RailFixture} from "./support/RailFixture.sol";

/// @notice The stand-ins for x402's channel take the messages that x402's client signs.
contract DevBatchSettlementTest is RailFixture {
    DevBatchSettlement private constant CHANNELS =
        DevBatchSettlement(0x4020074e9dF2ce1deE5A9C1b5c3f541D02a10003);
    address private constant COLLECTOR = 0x4020806089470a89826cB9fB1f4059150b550004;
    uint256 private constant SESSION_KEY = 0x5E55;
    uint256 private constant AUTHORIZER_KEY = 0x09E4;
    uint128 private constant DEPOSIT = 100;

    DevBatchSettlement.ChannelConfig private config;

    function setUp() public override {
        super.setUp();
        vm.etch(address(CHANNELS), type(DevBatchSettlement).runtimeCode);
        vm.etch(COLLECTOR, type(DevCollector).runtimeCode);
        config = DevBatchSettlement.ChannelConfig(
            payer, vm.addr(SESSION_KEY), payee, vm.addr(AUTHORIZER_KEY), token, 15 minutes, 0
        );
        _deposit();
    }

    function test_a_deposit_passes_through_the_collector_into_its_channel() public view {
        vm.assertEq(CHANNELS.getChannelId(config), _id());
        _assertChannel(DEPOSIT, 0);
        vm.assertEq(_balance(address(CHANNELS)), DEPOSIT);
        vm.assertEq(_balance(COLLECTOR), 0);
    }

    function test_an_authorization_funds_its_own_channel_once() public {
        bytes memory data = _authorization();
        _expectReason("FiatTokenV2: authorization is used or canceled");
        CHANNELS.deposit(config, DEPOSIT, COLLECTOR, data);
        config.receiver = stranger;
        _expectReason("FiatTokenV2: invalid signature");
        CHANNELS.deposit(config, DEPOSIT, COLLECTOR, data);
    }

    function test_the_collector_serves_only_the_settlement_contract() public {
        _expectReason("wrong sender");
        DevCollector(COLLECTOR).collect(payer, token, DEPOSIT, _id(), _authorization());
    }

    function test_refuses_a_deposit_with_another_collector_or_a_delay_out_of_range() public {
        _expectReason("unknown collector");
        CHANNELS.deposit(config, DEPOSIT, stranger, "");
        for (uint256 i; i < 2; ++i) {
            config.withdrawDelay = i == 0 ? 15 minutes - 1 : 30 days + 1;
            _expectReason("delay out of range");
            CHANNELS.deposit(config, DEPOSIT, COLLECTOR, "");
        }
    }

    function test_claims_only_rise_and_settle_once() public {
        _claim(_rows(SESSION_KEY, 50, 30));
        _claim(_rows(SESSION_KEY, 50, 20));
        _assertChannel(DEPOSIT, 30);
        CHANNELS.settle(payee, token);
        CHANNELS.settle(payee, token);
        vm.assertEq(_balance(payee), 30);
    }

    function test_refuses_a_claim_above_the_voucher_or_the_deposit() public {
        _expectReason("claim too high");
        _claim(_rows(SESSION_KEY, 50, 51));
        _expectReason("claim too high");
        _claim(_rows(SESSION_KEY, 200, DEPOSIT + 1));
    }

    function test_the_payer_signs_vouchers_only_where_it_names_no_authorizer() public {
        _expectReason("wrong signer");
        _claim(_rows(PAYER_KEY, 50, 50));
        config.payerAuthorizer = address(0);
        _deposit();
        _claim(_rows(PAYER_KEY, 50, 50));
        _assertChannel(DEPOSIT, 50);
    }

    function test_a_stranger_claims_only_what_the_authorizer_signed() public {
        _expectReason("wrong sender");
        CHANNELS.claim(_rows(SESSION_KEY, 50, 30));
        _expectReason("wrong signer");
        CHANNELS.claimWithSignature(_rows(SESSION_KEY, 50, 31), _signClaim(50, 30));
        CHANNELS.claimWithSignature(_rows(SESSION_KEY, 50, 30), _signClaim(50, 30));
        _assertChannel(DEPOSIT, 30);
    }

    function test_one_call_claims_and_refunds_the_rest_once() public {
        bytes32 kind = keccak256("Refund(bytes32 channelId,uint256 nonce,uint128 amount)");
        bytes memory signature = _sign(AUTHORIZER_KEY, _digest(abi.encode(kind, _id(), 0, DEPOSIT)));
        bytes[] memory calls = new bytes[](2);
        calls[0] = abi.encodeCall(
            CHANNELS.claimWithSignature, (_rows(SESSION_KEY, 50, 30), _signClaim(50, 30))
        );
        calls[1] = abi.encodeCall(CHANNELS.refundWithSignature, (config, DEPOSIT, 0, signature));
        CHANNELS.multicall(calls);
        vm.assertEq(_balance(payer), 70);
        _assertChannel(30, 30);
        _expectReason("wrong nonce");
        CHANNELS.refundWithSignature(config, DEPOSIT, 0, signature);
    }

    function test_the_payer_leaves_alone_with_what_is_unclaimed_after_the_delay() public {
        vm.prank(payer);
        CHANNELS.initiateWithdraw(config, DEPOSIT);
        _claim(_rows(SESSION_KEY, 50, 30));
        vm.startPrank(payer);
        vm.warp(NOW + 15 minutes - 1);
        _expectReason("too early");
        CHANNELS.finalizeWithdraw(config);
        vm.warp(NOW + 15 minutes);
        CHANNELS.finalizeWithdraw(config);
        vm.assertEq(_balance(payer), 70);
    }

    function test_a_refund_counts_towards_a_pending_withdrawal() public {
        vm.prank(payer);
        CHANNELS.initiateWithdraw(config, 60);
        vm.prank(payee);
        CHANNELS.refund(config, 40);
        (uint128 pending,) = CHANNELS.pendingWithdrawals(_id());
        vm.assertEq(pending, 20);
    }

    function test_neither_side_can_make_the_calls_of_the_other() public {
        _expectReason("wrong sender");
        vm.prank(payer);
        CHANNELS.refund(config, 1);
        _expectReason("wrong sender");
        vm.prank(payee);
        CHANNELS.initiateWithdraw(config, 1);
    }

    function _deposit() private {
        IFiatToken(token).mint(payer, DEPOSIT);
        CHANNELS.deposit(config, DEPOSIT, COLLECTOR, _authorization());
    }

    function _claim(DevBatchSettlement.VoucherClaim[] memory rows) private {
        vm.prank(payee);
        CHANNELS.claim(rows);
    }

    function _assertChannel(uint256 balance, uint256 claimed) private view {
        (uint128 held, uint128 taken) = CHANNELS.channels(_id());
        vm.assertEq(held, balance, "the balance");
        vm.assertEq(taken, claimed, "what was claimed");
    }

    function _authorization() private view returns (bytes memory) {
        bytes32 kind = keccak256(
            "ReceiveWithAuthorization(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)"
        );
        bytes32 nonce = keccak256(abi.encode(_id(), 7));
        bytes memory message = abi.encode(kind, payer, COLLECTOR, DEPOSIT, 0, NOW + 1, nonce);
        return
            abi.encode(0, NOW + 1, 7, _sign(PAYER_KEY, Eip712.digest("USDC", "2", token, message)));
    }

    function _rows(uint256 key, uint128 ceiling, uint128 total)
        private
        view
        returns (DevBatchSettlement.VoucherClaim[] memory rows)
    {
        bytes32 kind = keccak256("Voucher(bytes32 channelId,uint128 maxClaimableAmount)");
        rows = new DevBatchSettlement.VoucherClaim[](1);
        rows[0].voucher = DevBatchSettlement.Voucher(config, ceiling);
        rows[0].signature = _sign(key, _digest(abi.encode(kind, _id(), ceiling)));
        rows[0].totalClaimed = total;
    }

    function _signClaim(uint128 ceiling, uint128 total) private view returns (bytes memory) {
        bytes memory entryType =
            "ClaimEntry(bytes32 channelId,uint128 maxClaimableAmount,uint128 totalClaimed)";
        bytes32 entry = keccak256(abi.encode(keccak256(entryType), _id(), ceiling, total));
        bytes32 kind = keccak256(bytes.concat("ClaimBatch(ClaimEntry[] claims)", entryType));
        return _sign(AUTHORIZER_KEY, _digest(abi.encode(kind, keccak256(abi.encode(entry)))));
    }

    function _id() private view returns (bytes32) {
        bytes32 kind = keccak256(
            "ChannelConfig(address payer,address payerAuthorizer,address receiver,address receiverAuthorizer,address token,uint40 withdrawDelay,bytes32 salt)"
        );
        return _digest(abi.encode(kind, config));
    }

    function _digest(bytes memory message) private view returns (bytes32) {
        return Eip712.digest("x402 Batch Settlement", "1", address(CHANNELS), message);
    }

    function _sign(uint256 key, bytes32 digest) private pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }
}
