// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {Create2} from "@openzeppelin/contracts/utils/Create2.sol";
import {OwnedWallet} from "./OwnedWallet.sol";

/// @notice Deploys test wallets at known addresses, so that one can be funded before it exists.
contract WalletFactory {
    /// @notice Returns the wallet, deploying it unless an earlier call did.
    function deploy(address owner, bytes32 salt) external returns (address wallet) {
        wallet = addressOf(owner, salt);
        if (wallet.code.length == 0) Create2.deploy(0, salt, _initCode(owner));
    }

    function addressOf(address owner, bytes32 salt) public view returns (address) {
        return Create2.computeAddress(salt, keccak256(_initCode(owner)));
    }

    function _initCode(address owner) private pure returns (bytes memory) {
        return abi.encodePacked(type(OwnedWallet).creationCode, abi.encode(owner));
    }
}
