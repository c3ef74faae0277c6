// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {CircleUsdc, IFiatToken} from "../CircleUsdc.sol";
import {vm} from "../Vm.sol";
import {USDC} from "./support/Assets.sol";
import {ChannelFixture} from "./support/ChannelFixture.sol";

/// @notice Records what whole transactions cost on Circle's USDC, behind its proxy.
/// forge-config: default.isolate = true
contract GasCostTest is ChannelFixture(USDC) {
    /// @dev Both sides hold some USDC already. A first balance costs 17,100 more.
    function setUp() public override {
        super.setUp();
        _fund(2 * DEPOSIT);
        IFiatToken(USDC).mint(receiver, 1);
    }

    function test_opening_costs_what_is_recorded() public {
        _openWith(_config(1), DEPOSIT);
        _record("openChannel");
        _topUp(OWED);
        _record("topUp");
    }

    function test_collecting_costs_what_is_recorded() public {
        _as(operator).collect(id, _claim(OWED));
        _record("collect, first");
        _as(operator).collect(id, _claim(2 * OWED));
        _record("collect, later");
        _as(stranger).collect(id, _endorsed(OPERATOR_KEY, 3 * OWED, false));
        _record("collect, later, endorsed");
    }

    function test_a_cooperative_close_costs_what_is_recorded() public {
        _as(operator).closeCooperatively(id, _claim(OWED));
        _record("closeCooperatively");
    }

    function test_an_unanswered_exit_costs_what_is_recorded() public {
        _as(sender).requestExit(id);
        _record("requestExit");
        vm.warp(DEADLINE + 1);
        _as(sender).withdraw(id);
        _record("withdraw, refund only");
    }

    function test_a_challenged_exit_costs_what_is_recorded() public {
        _as(sender).requestExit(id);
        _as(operator).challengeClose(id, _claim(OWED));
        _record("challengeClose");
        vm.warp(DEADLINE + 1);
        _as(sender).withdraw(id);
        _record("withdraw, both sides");
    }

    function _placeToken() internal override {
        CircleUsdc.place(USDC);
        CircleUsdc.putBehindProxy(USDC);
    }

    function _record(string memory name) private {
        vm.snapshotGasLastCall("PaymentChannel", name);
    }
}
