// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Ownable2Step} from "@openzeppelin/contracts/access/Ownable2Step.sol";
import {EnumerableSet} from "@openzeppelin/contracts/utils/structs/EnumerableSet.sol";
import {Paging} from "./Paging.sol";

/// @notice The categories that a marketplace's owner allows.
abstract contract Categories is Ownable2Step {
    using EnumerableSet for EnumerableSet.Bytes32Set;

    uint256 public constant MAX_CATEGORY_BYTES = 64;

    EnumerableSet.Bytes32Set private allowed;
    /// @notice It stays after a category is removed, since listings keep the hash.
    mapping(bytes32 categoryHash => string) public categoryName;

    event CategoryAdded(string category);
    event CategoryRemoved(string category);

    error CategoryExists(bytes32 categoryHash);
    error InvalidCategory(bytes32 categoryHash);
    error InvalidLength(string field, uint256 length);

    function addCategory(string calldata category) external onlyOwner {
        _checkLength("category", category, 1, MAX_CATEGORY_BYTES);
        bytes32 categoryHash = keccak256(bytes(category));
        require(allowed.add(categoryHash), CategoryExists(categoryHash));
        categoryName[categoryHash] = category;
        emit CategoryAdded(category);
    }

    /// @notice Its active listings stay so. No other can enter it.
    function removeCategory(string calldata category) external onlyOwner {
        bytes32 categoryHash = keccak256(bytes(category));
        require(allowed.remove(categoryHash), InvalidCategory(categoryHash));
        emit CategoryRemoved(category);
    }

    function categoryExists(string calldata category) external view returns (bool) {
        return allowed.contains(keccak256(bytes(category)));
    }

    function getCategoriesPage(uint256 offset, uint256 limit)
        external
        view
        returns (string[] memory found, uint256 total)
    {
        total = allowed.length();
        found = new string[](Paging.size(total, offset, limit));
        for (uint256 i; i < found.length; ++i) {
            found[i] = categoryName[allowed.at(offset + i)];
        }
    }

    function _checkCategory(bytes32 categoryHash) internal view {
        require(allowed.contains(categoryHash), InvalidCategory(categoryHash));
    }

    function _checkLength(string memory field, string calldata text, uint256 least, uint256 most)
        internal
        pure
    {
        uint256 length = bytes(text).length;
        require(length >= least && length <= most, InvalidLength(field, length));
    }
}
