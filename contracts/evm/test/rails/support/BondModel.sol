// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Bond} from "../../../src/rails/Bond.sol";
import {CircleUsdc} from "../../CircleUsdc.sol";
import {vm} from "../../Vm.sol";
import {Assets, USDC} from "../../channel/support/Assets.sol";
import {Bill} from "./Bills.sol";
import {Dice} from "./Dice.sol";

/// @notice The fuzzer's handler: plays honest agents, cheats and hostile gateways, and works out in
/// its own books what each call should do.
contract BondModel is Dice {
    using SafeCast for uint256;

    struct Entry {
        Bill bill;
        bool isUsed;
    }

    /// @notice How often a run got to each state that is hard to reach.
    struct Reach {
        uint256 payments;
        uint256 replays;
        uint256 framings;
        uint256 slashes;
        uint256 repayments;
        uint256 withdrawals;
    }

    /// @dev Keys count from 1. These are honest, and a new cheat follows each that is slashed.
    uint256 public constant HONEST = 2;
    address public constant WALLET = address(0xE15E);

    Bond public immutable BOND = new Bond();
    address[2] public sellers = [address(0x5E11), address(0x5E12)];
    uint256 public lastKey = HONEST + 1;
    uint256 public deposited;
    uint256 public withdrawn;
    uint256 public repaid;
    mapping(address seller => uint256) public earned;

    mapping(uint256 key => Bond.Account) private accounts;
    mapping(uint256 key => mapping(address seller => uint256)) private claims;
    mapping(uint256 key => Entry[]) private books;
    Reach private reached;

    constructor() {
        CircleUsdc.place(USDC);
    }

    function deposit(uint256 seed) external step(seed) {
        _deposit(_pick());
    }

    function wait(uint256 seed) external step(seed) {
        vm.warp(block.timestamp + _draw(36 hours));
    }

    /// @dev Takes an agent one step towards its withdrawal, or back.
    function leave(uint256 seed) external step(seed) {
        uint256 key = _pick();
        Bond.Account storage account = accounts[key];
        bool isFree = account.repayableAt == 0;
        if (account.withdrawableAt == 0) {
            bytes memory data = abi.encodeCall(BOND.requestWithdrawal, (USDC));
            if (_call(key, data, isFree && account.stake > 0)) {
                account.withdrawableAt = _afterDelay();
            }
        } else if (_draw(4) == 0) {
            bytes memory data = abi.encodeCall(BOND.cancelWithdrawal, (USDC));
            if (_call(key, data, isFree)) account.withdrawableAt = 0;
        } else {
            bytes memory data = abi.encodeCall(BOND.withdraw, (USDC, WALLET));
            if (!_call(key, data, isFree && block.timestamp >= account.withdrawableAt)) return;
            withdrawn += account.bond + account.stake;
            (account.bond, account.stake, account.withdrawableAt) = (0, 0, 0);
            ++reached.withdrawals;
        }
    }

    function settle(uint256 seed) external step(seed) {
        Bond.Service[] memory services = new Bond.Service[](_draw(4) + 1);
        for (uint256 i; i < services.length; ++i) {
            uint256 key = _pick();
            _sign(key);
            if (books[key].length == 0) continue;
            Entry storage entry = books[key][_recent(books[key].length, 4)];
            services[i] = _present(entry);
            _pay(entry);
        }
        BOND.settle(services, false);
    }

    /// @dev Files all that is live, and sometimes an intent that is a copy, paid or expired.
    function slash(uint256 seed) external step(seed) {
        uint256 key = _pick();
        _sign(key);
        Entry[] storage book = books[key];
        Bond.Service[] memory services = new Bond.Service[](book.length + 1);
        for (uint256 i; i <= book.length; ++i) {
            if (i < book.length && _isLive(book[i])) services[i] = _present(book[i]);
            else services[i].token = USDC;
        }
        bool isPadded = book.length > 0 && _draw(key <= HONEST ? 2 : 5) == 0;
        if (isPadded) services[book.length] = _present(book[_recent(book.length, 4)]);
        bytes memory data = abi.encodeCall(BOND.slash, (vm.addr(key), USDC, services));
        if (key <= HONEST) {
            // The invariant judges this call, by the contract's state.
            (bool isSlashed,) = address(BOND).call(data);
            if (!isSlashed && _live(key) > 0) ++reached.framings;
            return;
        }
        Bond.Account storage account = accounts[key];
        bool isProven = account.repayableAt != 0 || _live(key) > account.bond;
        if (_call(key, data, !isPadded && isProven && account.stake > 0 && !_isClosed(key))) {
            _file(key);
        }
    }

    function repay(uint256 seed) external step(seed) {
        address seller = sellers[_draw(2)];
        for (uint256 key = 1; key <= lastKey; ++key) {
            uint256 amount = claims[key][seller];
            bytes memory data = abi.encodeCall(BOND.repay, (vm.addr(key), USDC, seller));
            if (!_call(key, data, amount > 0 && _isClosed(key))) continue;
            uint256 pool = accounts[key].bond + accounts[key].stake;
            uint256 filed = accounts[key].claims;
            if (filed > pool) amount = Math.mulDiv(amount * pool / filed, pool, filed);
            delete claims[key][seller];
            earned[seller] += amount;
            repaid += amount;
            ++reached.repayments;
        }
    }

    function accountOf(uint256 key) external view returns (Bond.Account memory) {
        return accounts[key];
    }

    function reach() external view returns (Reach memory) {
        return reached;
    }

    function _pick() private returns (uint256) {
        if (_draw(2) == 0) return _draw(HONEST) + 1;
        return _draw(4) == 0 ? HONEST + 1 + _recent(lastKey - HONEST, 2) : lastKey;
    }

    function _deposit(uint256 key) private {
        Bond.Account storage account = accounts[key];
        uint128 amount = (_draw(10 ** (3 + _draw(7))) + 1).toUint128();
        Assets.fund(USDC, vm.addr(key), address(BOND), amount);
        bool isAllowed = account.repayableAt == 0 && account.withdrawableAt == 0;
        if (!_call(key, abi.encodeCall(BOND.deposit, (USDC, amount)), isAllowed)) return;
        account.stake += (amount + 9) / 10;
        account.bond += amount - (amount + 9) / 10;
        deposited += amount;
    }

    /// @dev An honest agent often signs all that it may, but nothing while it withdraws.
    function _sign(uint256 key) private {
        Bond.Account storage account = accounts[key];
        if (account.stake == 0) _deposit(key);
        uint256 amount;
        if (key > HONEST) {
            amount = _draw(2 * uint256(account.bond) + 2) + 1;
        } else if (account.withdrawableAt == 0) {
            amount = (account.bond - _live(key)) / (_draw(3) + 1);
        }
        if (amount == 0) return;
        Bill storage bill = books[key].push().bill;
        bill.key = key;
        bill.bond = address(BOND);
        bill.payee = sellers[_draw(2)];
        bill.token = USDC;
        bill.amount = amount.toUint128();
        bill.nonce = (books[key].length << 64).toUint128();
        bill.deadline = (block.timestamp + _draw(1 days)).toUint64();
    }

    /// @dev The low bits differ each time, as if the agent had signed every retry afresh.
    function _present(Entry storage entry) private returns (Bond.Service memory) {
        Bill memory bill = entry.bill;
        bill.nonce += _draw(2 ** 64).toUint128();
        return bill.service();
    }

    function _pay(Entry storage entry) private {
        Bill storage bill = entry.bill;
        Bond.Account storage account = accounts[bill.key];
        if (entry.isUsed && bill.amount <= account.bond) ++reached.replays;
        if (!_isLive(entry) || bill.amount > account.bond || _isClosed(bill.key)) return;
        entry.isUsed = true;
        account.bond -= bill.amount;
        account.paid += bill.amount;
        earned[bill.payee] += bill.amount;
        ++reached.payments;
    }

    function _file(uint256 key) private {
        for (uint256 i; i < books[key].length; ++i) {
            Entry storage entry = books[key][i];
            if (!_isLive(entry)) continue;
            entry.isUsed = true;
            claims[key][entry.bill.payee] += entry.bill.amount;
            accounts[key].claims += entry.bill.amount;
        }
        if (accounts[key].repayableAt != 0) return;
        accounts[key].repayableAt = _afterDelay();
        ++lastKey;
        ++reached.slashes;
    }

    function _call(uint256 key, bytes memory data, bool isAllowed) private returns (bool isDone) {
        vm.prank(vm.addr(key));
        (isDone,) = address(BOND).call(data);
        vm.assertEq(isDone, isAllowed);
    }

    function _live(uint256 key) private view returns (uint256 total) {
        for (uint256 i; i < books[key].length; ++i) {
            if (_isLive(books[key][i])) total += books[key][i].bill.amount;
        }
    }

    function _isLive(Entry storage entry) private view returns (bool) {
        return !entry.isUsed && block.timestamp <= entry.bill.deadline + 1 days;
    }

    function _isClosed(uint256 key) private view returns (bool) {
        return accounts[key].repayableAt != 0 && block.timestamp >= accounts[key].repayableAt;
    }

    function _afterDelay() private view returns (uint64) {
        return (block.timestamp + 2 days).toUint64();
    }
}
