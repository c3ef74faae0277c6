// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Ownable, Ownable2Step} from "@openzeppelin/contracts/access/Ownable2Step.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {GasLimit} from "./GasLimit.sol";
import {Signed} from "./Signed.sol";

/// @notice Settles the `invoice` rail: it checks a payer's intents, and moves the payer's tokens to
/// the payee that each invoice's id commits to. It never holds a token.
///
/// Its owner names the keys that sign offers, and can do nothing else. Anyone may settle.
///
/// @dev It has no immutable, so every copy has the same code, which payers check before they give
/// it an allowance. A token must transfer the amount that it is asked to.
contract Facilitator is Ownable2Step, ReentrancyGuard {
    using SafeERC20 for IERC20;

    /// @notice A signed `PaymentIntent`, without what its account says. `r` and `vs` are EIP-2098's.
    struct Intent {
        bytes32 nonceHash;
        uint256 amount;
        uint256 timestamp;
        bytes32 r;
        bytes32 vs;
    }

    /// @notice An EIP-2612 permit for this contract. A `value` of zero is none.
    struct Permit {
        uint256 value;
        uint256 deadline;
        uint8 v;
        bytes32 r;
        bytes32 s;
    }

    /// @notice Intents that one transfer pays.
    struct Account {
        address payer;
        address payee;
        address token;
        bytes32 networkHash;
        Permit permit;
        Intent[] intents;
    }

    /// @notice What a payer needs to know before signing.
    struct Standing {
        uint256 balance;
        uint256 allowance;
        /// All that this contract has ever moved for the payer.
        uint256 paid;
        uint256 time;
        /// The nonce of the payer's next permit, or `NO_PERMITS`.
        uint256 permitNonce;
    }

    /// What an account's intents share, read from calldata once.
    struct Context {
        bytes32 domain;
        address payer;
        address payee;
        address token;
        bytes32 networkHash;
    }

    /// @notice How long after its timestamp an intent can settle.
    uint256 public constant SETTLEMENT_WINDOW = 1 hours;
    /// @notice The `permitNonce` of a token that has none.
    uint256 public constant NO_PERMITS = type(uint256).max;

    bytes32 private constant INTENT_TYPEHASH = keccak256(
        "PaymentIntent(string invoice_id,address payer,uint256 amount,address token,string network,string nonce,uint256 timestamp)"
    );
    /// A token may ask a payer's own code about a permit.
    uint256 private constant PERMIT_GAS = 200_000;

    mapping(address key => bool) public isOfferKey;
    /// A signature binds only the first 160 bits of an id. If the mark took in more, two ids that
    /// share those bits would let one signature pay twice.
    mapping(address payer => mapping(bytes20 signedId => bool)) private marks;
    mapping(address payer => mapping(address token => uint256)) private paid;

    event OfferKeySet(address indexed key, bool isCurrent);
    event Paid(
        bytes32 indexed id,
        address indexed payer,
        address indexed payee,
        address token,
        uint256 amount
    );

    error AlreadyPaid(bytes32 id);
    error Expired(bytes32 id);
    error NotSignedByPayer(bytes32 id);
    error ZeroAmount(bytes32 id);
    error OnlySelf();

    constructor(address firstOwner) Ownable(firstOwner) {}

    function setOfferKey(address key, bool isCurrent) external onlyOwner {
        isOfferKey[key] = isCurrent;
        emit OfferKeySet(key, isCurrent);
    }

    /// @notice Pays intents. With `isStrict`, one that cannot be paid reverts all; without, it is
    /// left out, and so is an account whose transfer fails. Too little gas reverts either way.
    function settle(Account[] calldata accounts, bool isStrict) external nonReentrant {
        for (uint256 i; i < accounts.length; ++i) {
            if (isStrict) {
                this.settleAccount(accounts[i], true);
                continue;
            }
            uint256 gasBefore = gasleft();
            try this.settleAccount(accounts[i], false) {}
            catch {
                GasLimit.revertIfReached(gasBefore);
            }
        }
    }

    /// @dev A call of its own, so that a failed transfer undoes its account and no other.
    function settleAccount(Account calldata account, bool isStrict) external {
        if (msg.sender != address(this)) revert OnlySelf();
        Context memory context = Context({
            domain: Signed.domain("x402 Marketplace", "1"),
            payer: account.payer,
            payee: account.payee,
            token: account.token,
            networkHash: account.networkHash
        });
        Intent[] calldata intents = account.intents;
        uint256 total;
        for (uint256 i; i < intents.length; ++i) {
            total += _book(context, intents[i], isStrict);
        }
        if (total == 0) return;
        paid[context.payer][context.token] += total;
        _usePermit(account, total);
        IERC20(context.token).safeTransferFrom(context.payer, context.payee, total);
    }

    /// @notice An invoice's id is `inv_` and the first 20 bytes of this, in lower-case hex.
    function idOf(address payee, address token, uint256 amount, bytes32 nonceHash)
        public
        view
        returns (bytes32)
    {
        return keccak256(abi.encode(block.chainid, address(this), payee, token, amount, nonceHash));
    }

    /// @notice Whether the payer has paid an invoice. Only the first 20 bytes of `id` count.
    function isPaid(address payer, bytes32 id) external view returns (bool) {
        return marks[payer][_signedPart(id)];
    }

    /// @dev One call, since two could fall on either side of a reorganisation, and show a permit
    /// as used without the allowance that it gave.
    function standing(address payer, IERC20 token) external view returns (Standing memory) {
        (bool isAnswered, bytes memory nonce) =
            address(token).staticcall{gas: PERMIT_GAS}(abi.encodeCall(IERC20Permit.nonces, (payer)));
        return Standing({
            balance: token.balanceOf(payer),
            allowance: token.allowance(payer, address(this)),
            paid: paid[payer][address(token)],
            time: block.timestamp,
            permitNonce: isAnswered && nonce.length == 32
                ? abi.decode(nonce, (uint256))
                : NO_PERMITS
        });
    }

    /// Marks an intent as paid and gives its amount, or zero if it is left out.
    function _book(Context memory context, Intent calldata intent, bool isStrict)
        private
        returns (uint256 amount)
    {
        amount = intent.amount;
        bytes32 id = idOf(context.payee, context.token, amount, intent.nonceHash);
        bytes20 signedId = _signedPart(id);
        mapping(bytes20 => bool) storage isMarked = marks[context.payer];
        bytes4 fault;
        if (amount == 0) {
            fault = ZeroAmount.selector;
        } else if (isMarked[signedId]) {
            fault = AlreadyPaid.selector;
        } else if (block.timestamp - SETTLEMENT_WINDOW > intent.timestamp) {
            fault = Expired.selector;
        } else if (!_isSigned(context, intent, signedId)) {
            fault = NotSignedByPayer.selector;
        }
        if (fault != 0 && !Signed.refuse(isStrict, fault, id)) return 0;
        isMarked[signedId] = true;
        emit Paid(id, context.payer, context.payee, context.token, amount);
    }

    function _isSigned(Context memory context, Intent calldata intent, bytes20 signedId)
        private
        pure
        returns (bool)
    {
        // The casts keep the id's first 16 bytes, and the digits of its last 4.
        // forge-lint: disable-next-item(unsafe-typecast)
        bytes memory text = abi.encodePacked(
            "inv_", _hex(bytes16(signedId)), bytes8(_hex(bytes16(signedId << 128)))
        );
        bytes32 message = keccak256(
            abi.encode(
                INTENT_TYPEHASH,
                keccak256(text),
                context.payer,
                intent.amount,
                context.token,
                context.networkHash,
                intent.nonceHash,
                intent.timestamp
            )
        );
        return Signed.by(context.payer, context.domain, message, intent.r, intent.vs);
    }

    function _signedPart(bytes32 id) private pure returns (bytes20) {
        // forge-lint: disable-next-line(unsafe-typecast)
        return bytes20(id);
    }

    /// A permit that fails may have been used by a stranger, which leaves the allowance as wanted.
    function _usePermit(Account calldata account, uint256 total) private {
        Permit calldata permit = account.permit;
        if (permit.value == 0) return;
        if (IERC20(account.token).allowance(account.payer, address(this)) >= total) return;
        try IERC20Permit(account.token).permit{gas: PERMIT_GAS}(
            account.payer,
            address(this),
            permit.value,
            permit.deadline,
            permit.v,
            permit.r,
            permit.s
        ) {}
            catch {}
    }

    /// Writes all 32 digits at once. A loop would cost a fifth of a payment's gas.
    function _hex(bytes16 value) private pure returns (bytes32) {
        uint256 digits = uint128(value);
        unchecked {
            // Each step halves the runs of bits, until every nibble has a byte to itself.
            digits = (digits | digits << 64) & (type(uint256).max / (2 ** 64 + 1));
            digits = (digits | digits << 32) & (type(uint256).max / (2 ** 32 + 1));
            digits = (digits | digits << 16) & (type(uint256).max / (2 ** 16 + 1));
            digits = (digits | digits << 8) & (type(uint256).max / (2 ** 8 + 1));
            digits = (digits | digits << 4) & (type(uint256).max / (2 ** 4 + 1));
            uint256 ones = type(uint256).max / 255;
            uint256 letters = (digits + 6 * ones) >> 4 & ones;
            return bytes32(digits + 48 * ones + 39 * letters);
        }
    }
}
