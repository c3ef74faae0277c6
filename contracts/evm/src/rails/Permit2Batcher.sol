// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {GasLimit} from "./GasLimit.sol";
import {
    EXACT_PROXY,
    Eip2612Permit,
    IExactProxy,
    IUptoProxy,
    PermitTransferFrom,
    TokenPermissions,
    UPTO_PROXY
} from "./IPermit2Proxy.sol";

/// @notice Settles many Permit2 payments in one transaction, through x402's proxies. A seller's
/// `upto` offers name it as their facilitator. It holds no funds and calls nothing else.
///
/// The facilitator chooses how much of a signed maximum is charged, so only one relayer may call.
///
/// @dev It has no immutable, so every copy has the same code. `Paid` trusts the token to have moved
/// the amount, and Permit2 takes an address with no code for a token that did.
contract Permit2Batcher {
    struct Payment {
        bool isUpto;
        address payer;
        address payee;
        address token;
        /// The amount that the payer signed.
        uint256 permitted;
        /// The charge. In an `exact` payment it must equal `permitted`.
        uint256 amount;
        uint256 nonce;
        uint256 validAfter;
        uint256 deadline;
        bytes signature;
        uint256 permitDeadline;
        /// Empty, or `r`, `s` and `v` of an EIP-2612 permit that lets Permit2 spend `permitted`.
        bytes permitSignature;
    }

    /// The most that one payment gets, and so the most that a payer's own code can burn. From
    /// Ethereum's Amsterdam upgrade on, a first payment fills four slots at about 110,000 each.
    uint256 private constant PAYMENT_GAS = 1_000_000;
    /// With this much, a call gets all of `PAYMENT_GAS` after its own cost and the 64th kept back.
    uint256 private constant AMPLE_GAS = PAYMENT_GAS * 64 / 63 + 10_000;

    /// @notice The only sender that may settle. It never changes.
    address public relayer;

    /// @notice `id` is the payment's Permit2 nonce, which is unique only for its payer.
    event Paid(
        bytes32 indexed id,
        address indexed payer,
        address indexed payee,
        address token,
        uint256 amount
    );

    error OnlyRelayer(address sender);
    error NoProxy(address proxy);
    error InexactAmount(uint256 amount, uint256 permitted);
    error InvalidPermitSignatureLength(uint256 length);

    constructor(address relayer_) {
        relayer = relayer_;
    }

    /// @notice Settles payments in order. One that fails reverts all with the proxy's error, or with
    /// `skipsFailures` is left out. Too little gas reverts either way.
    function settle(Payment[] calldata payments, bool skipsFailures) external {
        if (msg.sender != relayer) revert OnlyRelayer(msg.sender);
        for (uint256 i; i < payments.length; ++i) {
            Payment calldata payment = payments[i];
            if (!_pay(payment, skipsFailures)) continue;
            emit Paid(
                bytes32(payment.nonce), payment.payer, payment.payee, payment.token, payment.amount
            );
        }
    }

    function _pay(Payment calldata payment, bool skipsFailures) private returns (bool isPaid) {
        address proxy = payment.isUpto ? UPTO_PROXY : EXACT_PROXY;
        bytes memory fault = _fault(payment, proxy);
        if (fault.length != 0) {
            if (!skipsFailures) LowLevelCall.bubbleRevert(fault);
            return false;
        }
        bytes memory data = payment.isUpto ? _uptoCall(payment) : _exactCall(payment);
        uint256 gasBefore = gasleft();
        // Solidity's own call would copy the revert data, whose size a payer's code chooses.
        assembly ("memory-safe") {
            isPaid := call(PAYMENT_GAS, proxy, 0, add(data, 32), mload(data), 0, 0)
        }
        if (isPaid) return true;
        if (!skipsFailures) LowLevelCall.bubbleRevert();
        // A payment that ran out of its whole share would fail with any gas limit.
        if (gasBefore < AMPLE_GAS) GasLimit.revertIfReached(gasBefore);
    }

    /// The error that keeps a payment from its proxy, or nothing.
    function _fault(Payment calldata payment, address proxy) private view returns (bytes memory) {
        // A call to an address with no code succeeds.
        if (proxy.code.length == 0) return abi.encodeWithSelector(NoProxy.selector, proxy);
        if (!payment.isUpto && payment.amount != payment.permitted) {
            return abi.encodeWithSelector(InexactAmount.selector, payment.amount, payment.permitted);
        }
        uint256 length = payment.permitSignature.length;
        if (length != 0 && length != 65) {
            return abi.encodeWithSelector(InvalidPermitSignatureLength.selector, length);
        }
        return "";
    }

    function _uptoCall(Payment calldata payment) private view returns (bytes memory) {
        IUptoProxy.Witness memory witness = IUptoProxy.Witness({
            to: payment.payee, facilitator: address(this), validAfter: payment.validAfter
        });
        if (payment.permitSignature.length == 0) {
            return abi.encodeCall(
                IUptoProxy.settle,
                (_transfer(payment), payment.amount, payment.payer, witness, payment.signature)
            );
        }
        return abi.encodeCall(
            IUptoProxy.settleWithPermit,
            (
                _permit(payment),
                _transfer(payment),
                payment.amount,
                payment.payer,
                witness,
                payment.signature
            )
        );
    }

    function _exactCall(Payment calldata payment) private pure returns (bytes memory) {
        IExactProxy.Witness memory witness =
            IExactProxy.Witness({to: payment.payee, validAfter: payment.validAfter});
        if (payment.permitSignature.length == 0) {
            return abi.encodeCall(
                IExactProxy.settle, (_transfer(payment), payment.payer, witness, payment.signature)
            );
        }
        return abi.encodeCall(
            IExactProxy.settleWithPermit,
            (_permit(payment), _transfer(payment), payment.payer, witness, payment.signature)
        );
    }

    function _transfer(Payment calldata payment) private pure returns (PermitTransferFrom memory) {
        return PermitTransferFrom({
            permitted: TokenPermissions({token: payment.token, amount: payment.permitted}),
            nonce: payment.nonce,
            deadline: payment.deadline
        });
    }

    function _permit(Payment calldata payment) private pure returns (Eip2612Permit memory) {
        bytes calldata signature = payment.permitSignature;
        (bytes32 r, bytes32 s) = abi.decode(signature, (bytes32, bytes32));
        return Eip2612Permit({
            value: payment.permitted,
            deadline: payment.permitDeadline,
            r: r,
            s: s,
            v: uint8(signature[64])
        });
    }
}
