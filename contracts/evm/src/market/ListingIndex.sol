// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Paging} from "./Paging.sol";

/// @notice Listing ids by key, with removal in constant time. A listing is under one key at most.
library ListingIndex {
    struct Index {
        mapping(bytes32 key => uint256[]) ids;
        mapping(uint256 id => uint256) positions;
    }

    function add(Index storage index, bytes32 key, uint256 id) internal {
        index.positions[id] = index.ids[key].length;
        index.ids[key].push(id);
    }

    /// @dev The last id takes its place, so the order is not kept.
    function remove(Index storage index, bytes32 key, uint256 id) internal {
        uint256[] storage ids = index.ids[key];
        uint256 last = ids[ids.length - 1];
        if (last != id) {
            uint256 position = index.positions[id];
            (ids[position], index.positions[last]) = (last, position);
        }
        ids.pop();
        delete index.positions[id];
    }

    function page(Index storage index, bytes32 key, uint256 offset, uint256 limit)
        internal
        view
        returns (uint256[] memory found, uint256 total)
    {
        uint256[] storage ids = index.ids[key];
        total = ids.length;
        found = new uint256[](Paging.size(total, offset, limit));
        for (uint256 i; i < found.length; ++i) {
            found[i] = ids[offset + i];
        }
    }
}
