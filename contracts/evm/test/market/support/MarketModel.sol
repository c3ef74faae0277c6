// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {AgentMarketplace} from "../../../src/market/AgentMarketplace.sol";
import {IIdentityRegistry} from "../../../src/market/IIdentityRegistry.sol";
import {IdentityRegistry} from "../../../src/market/IdentityRegistry.sol";
import {vm} from "../../Vm.sol";

/// @notice The fuzzer's handler: plays the sellers and the administrator and keeps its own books. It
/// makes forbidden calls too, and requires that the marketplace refuses exactly those.
contract MarketModel {
    struct Entry {
        /// The agent, the category and the name, each below `KEYS`. An agent's id is one more.
        uint256[3] keys;
        bool isActive;
    }

    /// @notice How many calls a run made, and how many of the rarer kinds succeeded.
    struct Reach {
        uint256 calls;
        uint256 moves;
        uint256 reactivations;
        uint256 bannedListings;
    }

    uint256 public constant KEYS = 3;

    IdentityRegistry public immutable IDENTITY = new IdentityRegistry();
    AgentMarketplace public immutable MARKET;
    /// @notice Names and categories are the same words, so that a mix-up of their indexes shows.
    string[KEYS] public words = ["weather", "finance", "a text too long for one storage slot"];

    Entry[] private book;
    Reach private reached;
    address[KEYS] private owners;
    bool[KEYS] private isBanned;
    bool[KEYS] private isRemoved;
    uint256 private entropy;

    /// @dev The fuzzer favours round numbers, so choices come from a hash of its argument.
    modifier step(uint256 seed) {
        entropy = uint256(keccak256(abi.encode(seed, ++reached.calls)));
        _;
    }

    constructor() {
        MARKET = new AgentMarketplace(IIdentityRegistry(address(IDENTITY)), address(this));
        for (uint256 i; i < KEYS; ++i) {
            owners[i] = vm.addr(1 + i);
            vm.prank(owners[i]);
            IDENTITY.register("");
            MARKET.addCategory(words[i]);
        }
        while (book.length < 6) _create();
    }

    function create(uint256 seed) external step(seed) {
        _create();
    }

    function update(uint256 seed) external step(seed) {
        (uint256 id, Entry storage entry) = _pick();
        (uint256 category, uint256 name) = (_draw(KEYS), _draw(KEYS));
        bool isAllowed = entry.isActive && (category == entry.keys[1] || !isRemoved[category]);
        bytes memory data = abi.encodeCall(MARKET.updateListing, (id, _details(category, name)));
        if (!_callFor(entry.keys[0], data, isAllowed)) return;
        if (category != entry.keys[1] || name != entry.keys[2]) ++reached.moves;
        (entry.keys[1], entry.keys[2]) = (category, name);
    }

    function deactivate(uint256 seed) external step(seed) {
        (uint256 id, Entry storage entry) = _pick();
        bool isDone = _draw(3) == 0
            ? _call(
                address(this), abi.encodeCall(MARKET.adminDeactivateListing, (id)), entry.isActive
            )
            : _callFor(
                entry.keys[0], abi.encodeCall(MARKET.deactivateListing, (id)), entry.isActive
            );
        if (isDone) entry.isActive = false;
    }

    function reactivate(uint256 seed) external step(seed) {
        (uint256 id, Entry storage entry) = _pick();
        bool isAllowed = !entry.isActive && !isBanned[entry.keys[0]] && !isRemoved[entry.keys[1]];
        if (!_callFor(entry.keys[0], abi.encodeCall(MARKET.reactivateListing, (id)), isAllowed)) {
            return;
        }
        entry.isActive = true;
        ++reached.reactivations;
    }

    /// @dev Bans are rarer than their lifting, or the indexes would stay nearly empty.
    function banOrUnban(uint256 seed) external step(seed) {
        uint256 agent = _draw(KEYS);
        if (isBanned[agent]) {
            MARKET.unbanAgent(agent + 1);
            isBanned[agent] = false;
        } else if (_draw(4) == 0) {
            MARKET.banAgent(agent + 1);
            isBanned[agent] = true;
            for (uint256 i; i < book.length; ++i) {
                if (book[i].keys[0] != agent || !book[i].isActive) continue;
                book[i].isActive = false;
                ++reached.bannedListings;
            }
        }
    }

    function removeOrRestoreCategory(uint256 seed) external step(seed) {
        uint256 category = _draw(KEYS);
        if (isRemoved[category]) MARKET.addCategory(words[category]);
        else if (_draw(4) == 0) MARKET.removeCategory(words[category]);
        else return;
        isRemoved[category] = !isRemoved[category];
    }

    function transferAgent(uint256 seed) external step(seed) {
        (uint256 agent, address to) = (_draw(KEYS), _anyone());
        vm.prank(owners[agent]);
        IDENTITY.transferFrom(owners[agent], to, agent + 1);
        owners[agent] = to;
    }

    function all() external view returns (Entry[] memory) {
        return book;
    }

    function reach() external view returns (Reach memory) {
        return reached;
    }

    function _create() private {
        uint256[3] memory keys = [_draw(KEYS), _draw(KEYS), _draw(KEYS)];
        bytes memory data =
            abi.encodeCall(MARKET.createListing, (keys[0] + 1, _details(keys[1], keys[2])));
        if (_callFor(keys[0], data, !isBanned[keys[0]] && !isRemoved[keys[1]])) {
            book.push(Entry({keys: keys, isActive: true}));
        }
    }

    /// @dev Mostly as the agent's owner.
    function _callFor(uint256 agent, bytes memory data, bool isAllowed) private returns (bool) {
        address caller = _draw(6) == 0 ? _anyone() : owners[agent];
        return _call(caller, data, isAllowed && caller == owners[agent]);
    }

    function _call(address caller, bytes memory data, bool isAllowed)
        private
        returns (bool isDone)
    {
        vm.prank(caller);
        (isDone,) = address(MARKET).call(data);
        vm.assertEq(isDone, isAllowed);
    }

    function _details(uint256 category, uint256 name)
        private
        view
        returns (AgentMarketplace.Details memory)
    {
        return AgentMarketplace.Details({
            category: words[category],
            name: words[name],
            metadataURI: "",
            endpoint: "https://seller.example",
            paymentToken: address(0x05DC),
            pricePerRequest: 1
        });
    }

    function _pick() private returns (uint256 id, Entry storage entry) {
        id = _draw(book.length) + 1;
        entry = book[id - 1];
    }

    function _anyone() private returns (address) {
        return vm.addr(1 + _draw(KEYS + 1));
    }

    function _draw(uint256 bound) private returns (uint256) {
        entropy = uint256(keccak256(abi.encode(entropy)));
        return entropy % bound;
    }
}
