//! The interfaces of the contracts that Farthing calls.

#![allow(missing_docs, reason = "the names are the standards' own")]
#![allow(clippy::too_many_arguments, reason = "so are the arguments")]

use alloy_primitives::{Address, address};
use alloy_sol_types::sol;

use crate::Call;

/// Where Multicall3 is on every chain that has it.
pub const MULTICALL3: Address = address!("0xcA11bde05977b3631167028862bE2a173976CA11");

sol! {
    /// ERC-20 with EIP-3009.
    interface Token {
        function name() external view returns (string);
        function version() external view returns (string);
        function decimals() external view returns (uint8);
        function DOMAIN_SEPARATOR() external view returns (bytes32);
        function balanceOf(address account) external view returns (uint256);
        function permit(
            address owner, address spender, uint256 value, uint256 deadline, uint8 v, bytes32 r, bytes32 s
        ) external;
        event Approval(address indexed owner, address indexed spender, uint256 value);
        function authorizationState(address authorizer, bytes32 nonce) external view returns (bool);
        function transferWithAuthorization(
            address from, address to, uint256 value, uint256 validAfter, uint256 validBefore,
            bytes32 nonce, uint8 v, bytes32 r, bytes32 s
        ) external;
    }

    /// USDC's form of the transfer for payers with code.
    interface Erc1271Token {
        function transferWithAuthorization(
            address from, address to, uint256 value, uint256 validAfter, uint256 validBefore,
            bytes32 nonce, bytes signature
        ) external;
    }

    interface Multicall3 {
        struct Call3 { address target; bool allowFailure; bytes callData; }
        struct Outcome { bool success; bytes returnData; }

        function aggregate3(Call3[] calls) external payable returns (Outcome[] outcomes);
    }

    /// Chainlink's `AggregatorV3Interface`.
    interface PriceFeed {
        function decimals() external view returns (uint8);
        function latestRoundData() external view returns (
            uint80 roundId, int256 answer, uint256 startedAt, uint256 updatedAt, uint80 answeredInRound
        );
    }

    interface GasPriceOracle {
        function getL1FeeUpperBound(uint256 unsignedTxSize) external view returns (uint256);
    }
}

/// What one failing part does to a call that has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFailure {
    /// Everything reverts. Gas must be estimated in this form: where failures are skipped, a node
    /// finds the least gas at which the outer call survives, and the parts run out.
    Revert,
    /// The other parts go on.
    Skip,
}

/// One call that makes all of `calls`, through Multicall3.
pub fn multicall(calls: impl IntoIterator<Item = Call>, on_failure: OnFailure) -> Call {
    let part = |call: Call| Multicall3::Call3 {
        target: call.to,
        allowFailure: on_failure == OnFailure::Skip,
        callData: call.data,
    };
    Call::new(
        MULTICALL3,
        &Multicall3::aggregate3Call { calls: calls.into_iter().map(part).collect() },
    )
}
