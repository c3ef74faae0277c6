// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Facilitator} from "../../../src/rails/Facilitator.sol";
import {CircleUsdc, IFiatToken} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";
import {USDC} from "../../channel/support/Assets.sol";
import {OddToken} from "../../channel/support/OddToken.sol";
import {Dice} from "./Dice.sol";
import {Invoice} from "./Invoices.sol";

/// @notice The fuzzer's handler: plays payers and a hostile relayer, and works out in its own books
/// what each batch should pay.
contract InvoiceModel is Dice {
    struct Entry {
        Invoice invoice;
        bool isPaid;
    }

    /// @notice How often a run got to each outcome.
    struct Reach {
        uint256 payments;
        uint256 replays;
        uint256 forgeries;
        uint256 expiries;
        uint256 failedTransfers;
    }

    uint256 public constant FUNDS = 1e12;
    /// @dev Their keys count from 1, and each both pays and is paid.
    uint256 public constant PARTIES = 4;

    Facilitator public immutable FACILITATOR = new Facilitator(address(this));
    address[2] public tokens = [USDC, address(new OddToken())];
    mapping(address token => mapping(address party => uint256)) public spent;
    mapping(address token => mapping(address party => uint256)) public earned;

    mapping(address token => mapping(address party => uint256)) private allowance;
    Entry[] private book;
    Reach private reached;

    constructor() {
        CircleUsdc.place(USDC);
        OddToken(tokens[1]).setQuirk(OddToken.Quirk.ReturnsNothing);
        for (uint256 i; i < 2 * PARTIES; ++i) {
            IFiatToken(tokens[i % 2]).mint(vm.addr(i / 2 + 1), FUNDS);
            _allow(tokens[i % 2], vm.addr(i / 2 + 1), i < PARTIES ? FUNDS : 0);
        }
    }

    function approve(uint256 seed) external step(seed) {
        _allow(tokens[_draw(2)], vm.addr(_draw(PARTIES) + 1), _draw(3) * FUNDS);
    }

    function wait(uint256 seed) external step(seed) {
        vm.warp(block.timestamp + _draw(40 minutes));
    }

    function settle(uint256 seed) external step(seed) {
        _sign();
        Facilitator.Account[] memory accounts = new Facilitator.Account[](_draw(4) + 1);
        bool isClean = true;
        for (uint256 i; i < accounts.length; ++i) {
            Entry storage entry = book[_recent(book.length, 6)];
            accounts[i] = entry.invoice.account();
            if (_draw(6) == 0) {
                _forge(accounts[i]);
                isClean = false;
            } else if (!_pay(entry)) {
                isClean = false;
            }
        }
        if (_draw(2) == 0) {
            try FACILITATOR.settle(accounts, true) {
                return vm.assertTrue(isClean);
            } catch {
                vm.assertFalse(isClean);
            }
        }
        FACILITATOR.settle(accounts, false);
    }

    function all() external view returns (Entry[] memory) {
        return book;
    }

    function reach() external view returns (Reach memory) {
        return reached;
    }

    function _sign() private {
        Invoice storage invoice = book.push().invoice;
        invoice.key = _draw(PARTIES) + 1;
        invoice.facilitator = address(FACILITATOR);
        invoice.payee = vm.addr(_draw(PARTIES) + 1);
        invoice.token = tokens[_draw(2)];
        invoice.amount = _draw(FUNDS / 2) + 1;
        invoice.nonce = vm.toString(bytes32(book.length));
        invoice.timestamp = block.timestamp;
    }

    function _forge(Facilitator.Account memory account) private {
        uint256 choice = _draw(4);
        if (choice == 0) account.payee = address(FACILITATOR);
        if (choice == 1) account.token = tokens[account.token == USDC ? 1 : 0];
        if (choice == 2) account.intents[0].amount -= 1;
        if (choice == 3) account.intents[0].timestamp += 1 hours;
        ++reached.forgeries;
    }

    function _pay(Entry storage entry) private returns (bool) {
        Invoice storage invoice = entry.invoice;
        (address token, address payer) = (invoice.token, vm.addr(invoice.key));
        uint256 balance = FUNDS + earned[token][payer] - spent[token][payer];
        if (entry.isPaid) {
            ++reached.replays;
        } else if (block.timestamp > invoice.timestamp + 1 hours) {
            ++reached.expiries;
        } else if (invoice.amount > balance || invoice.amount > allowance[token][payer]) {
            ++reached.failedTransfers;
        } else {
            ++reached.payments;
            allowance[token][payer] -= invoice.amount;
            spent[token][payer] += invoice.amount;
            earned[token][invoice.payee] += invoice.amount;
            return entry.isPaid = true;
        }
        return false;
    }

    function _allow(address token, address party, uint256 amount) private {
        vm.prank(party);
        IFiatToken(token).approve(address(FACILITATOR), amount);
        allowance[token][party] = amount;
    }
}
