// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @notice A token that departs from ERC-20 in the one way that a test chooses.
contract OddToken {
    enum Quirk {
        None,
        TakesFee,
        MovesNothing,
        ReturnsNothing,
        MovesAndReturnsFalse,
        CallsHolder,
        CostsMuchGas
    }

    Quirk private quirk;
    mapping(address account => uint256) public balanceOf;
    mapping(address owner => mapping(address spender => uint256)) public allowance;

    function setQuirk(Quirk chosen) external {
        quirk = chosen;
    }

    function mint(address to, uint256 amount) external returns (bool) {
        balanceOf[to] += amount;
        return true;
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        allowance[msg.sender][spender] = amount;
        return true;
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        if (quirk == Quirk.CallsHolder) _notify(to);
        if (quirk == Quirk.CostsMuchGas) _spendGas(300_000);
        return _move(msg.sender, to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        if (quirk == Quirk.CallsHolder) _notify(from);
        allowance[from][msg.sender] -= amount;
        return _move(from, to, amount);
    }

    function _spendGas(uint256 amount) private view {
        uint256 start = gasleft();
        while (start - gasleft() < amount) {}
    }

    function _notify(address account) private {
        (bool isAccepted,) = account.call("");
        require(isAccepted);
    }

    function _move(address from, address to, uint256 amount) private returns (bool) {
        if (quirk == Quirk.MovesNothing) return true;
        balanceOf[from] -= amount;
        balanceOf[to] += quirk == Quirk.TakesFee ? amount - 1 : amount;
        if (quirk == Quirk.ReturnsNothing) {
            assembly {
                return(0, 0)
            }
        }
        return quirk != Quirk.MovesAndReturnsFalse;
    }
}
