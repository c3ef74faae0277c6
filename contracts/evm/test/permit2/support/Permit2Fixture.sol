// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {DevExactProxy} from "../../../src/dev/DevExactProxy.sol";
import {DevUptoProxy} from "../../../src/dev/DevUptoProxy.sol";
import {EXACT_PROXY, UPTO_PROXY} from "../../../src/rails/IPermit2Proxy.sol";
import {Permit2Batcher} from "../../../src/rails/Permit2Batcher.sol";
import {CircleUsdc, IFiatToken} from "../../CircleUsdc.sol";
import {Vm, vm} from "../../Vm.sol";
import {Assets, USDC} from "../../channel/support/Assets.sol";
import {Eip712} from "../../rails/support/Eip712.sol";
import {RailFixture} from "../../rails/support/RailFixture.sol";

address constant PERMIT2 = 0x000000000022D473030F116dDEE9F6B43aC78BA3;

/// @notice Uniswap's Permit2 code, Circle's USDC behind its proxy, and a batcher whose relayer is
/// the test. `payer` has given Permit2 an allowance, and `otherPayer` has not.
abstract contract Permit2Fixture is RailFixture {
    uint256 internal constant FUNDS = 1_000_000;
    uint256 internal constant MAXIMUM = 10_000;
    uint256 internal constant CHARGE = 1234;

    Permit2Batcher internal batcher;

    function setUp() public virtual override {
        vm.chainId(84532);
        super.setUp();
        vm.etch(PERMIT2, _permit2Code());
        vm.etch(UPTO_PROXY, type(DevUptoProxy).runtimeCode);
        vm.etch(EXACT_PROXY, type(DevExactProxy).runtimeCode);
        batcher = new Permit2Batcher(address(this));
        Assets.fund(token, payer, PERMIT2, FUNDS);
        IFiatToken(token).mint(otherPayer, FUNDS);
    }

    function _placeToken() internal virtual override returns (address) {
        CircleUsdc.place(USDC);
        CircleUsdc.putBehindProxy(USDC);
        return USDC;
    }

    /// @dev Uniswap publishes the compiled code only as a literal in this script.
    function _permit2Code() internal view virtual returns (bytes memory) {
        string memory script = vm.readFile(
            "node_modules/@uniswap/v4-periphery/lib/permit2/test/utils/DeployPermit2.sol"
        );
        return vm.parseBytes(vm.split(vm.split(script, 'hex"')[1], '"')[0]);
    }

    function _upto(uint256 key, uint256 nonce)
        internal
        view
        returns (Permit2Batcher.Payment memory payment)
    {
        payment.isUpto = true;
        (payment.payer, payment.payee, payment.token) = (vm.addr(key), payee, token);
        (payment.permitted, payment.amount, payment.nonce) = (MAXIMUM, CHARGE, nonce);
        (payment.validAfter, payment.deadline) = (NOW, NOW + 60);
        payment.signature = _sign(key, _digest(payment));
    }

    function _exact(uint256 key, uint256 nonce)
        internal
        view
        returns (Permit2Batcher.Payment memory payment)
    {
        payment = _upto(key, nonce);
        (payment.isUpto, payment.amount) = (false, MAXIMUM);
        payment.signature = _sign(key, _digest(payment));
    }

    function _withPermit(uint256 key, Permit2Batcher.Payment memory payment)
        internal
        view
        returns (Permit2Batcher.Payment memory)
    {
        payment.permitDeadline = NOW + 30;
        bytes memory message = abi.encode(
            keccak256(
                "Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)"
            ),
            payment.payer,
            PERMIT2,
            payment.permitted,
            IERC20Permit(token).nonces(payment.payer),
            payment.permitDeadline
        );
        payment.permitSignature = _sign(key, Eip712.digest("USDC", "2", token, message));
        return payment;
    }

    function _digest(Permit2Batcher.Payment memory payment) internal view returns (bytes32) {
        bytes memory witnessType = payment.isUpto
            ? bytes("Witness(address to,address facilitator,uint256 validAfter)")
            : bytes("Witness(address to,uint256 validAfter)");
        bytes memory witness = payment.isUpto
            ? abi.encode(keccak256(witnessType), payment.payee, batcher, payment.validAfter)
            : abi.encode(keccak256(witnessType), payment.payee, payment.validAfter);
        bytes memory permittedType = "TokenPermissions(address token,uint256 amount)";
        bytes memory kind = bytes.concat(
            "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline,Witness witness)",
            permittedType,
            witnessType
        );
        bytes memory permitted =
            abi.encode(keccak256(permittedType), payment.token, payment.permitted);
        bytes memory message = abi.encode(
            keccak256(kind),
            keccak256(permitted),
            payment.isUpto ? UPTO_PROXY : EXACT_PROXY,
            payment.nonce,
            payment.deadline,
            keccak256(witness)
        );
        return keccak256(abi.encodePacked("\x19\x01", _domain(), keccak256(message)));
    }

    function _domain() internal view returns (bytes32) {
        bytes32 kind =
            keccak256("EIP712Domain(string name,uint256 chainId,address verifyingContract)");
        return keccak256(abi.encode(kind, keccak256("Permit2"), block.chainid, PERMIT2));
    }

    function _sign(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    function _alone(Permit2Batcher.Payment memory payment)
        internal
        pure
        returns (Permit2Batcher.Payment[] memory batch)
    {
        batch = new Permit2Batcher.Payment[](1);
        batch[0] = payment;
    }

    /// @dev Puts `payment` between two that can be paid.
    function _among(Permit2Batcher.Payment memory payment)
        internal
        view
        returns (Permit2Batcher.Payment[] memory batch)
    {
        batch = new Permit2Batcher.Payment[](3);
        (batch[0], batch[1], batch[2]) = (_upto(PAYER_KEY, 1000), payment, _upto(PAYER_KEY, 2000));
    }

    function _settle(Permit2Batcher.Payment memory payment) internal {
        batcher.settle(_alone(payment), false);
    }

    /// @dev Checks that `payment` reverts a strict batch with `fault`, and is left out of another.
    function _assertFails(Permit2Batcher.Payment memory payment, bytes memory fault) internal {
        Permit2Batcher.Payment[] memory batch = _among(payment);
        (uint256 snapshot, uint256 held) = (vm.snapshotState(), _balance(payee));
        vm.expectRevert(fault);
        batcher.settle(batch, false);
        vm.recordLogs();
        batcher.settle(batch, true);
        vm.assertEq(_countLogs(Permit2Batcher.Paid.selector), 2);
        vm.assertEq(_balance(payee), held + 2 * CHARGE);
        vm.revertToStateAndDelete(snapshot);
    }

    function _countLogs(bytes32 topic) internal returns (uint256 count) {
        Vm.Log[] memory logs = vm.getRecordedLogs();
        for (uint256 i; i < logs.length; ++i) {
            if (logs[i].topics[0] == topic) ++count;
        }
    }
}
