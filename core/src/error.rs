//! The one set of error codes that Rust, HTTP and JavaScript share.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use crate::{PaymentId, named_enum};

/// A result with Farthing's [`Error`].
pub type Result<T> = core::result::Result<T, Error>;

named_enum! {
    /// What went wrong. The names never change, and new ones may appear.
    #[non_exhaustive]
    pub enum Code {
        /// An amount or price cannot be read exactly.
        InvalidAmount = "invalid_amount",
        /// An address is malformed or fails its checksum.
        InvalidAddress = "invalid_address",
        /// A private key is malformed.
        InvalidKey = "invalid_key",
        /// An option given to the payer is missing or wrong.
        InvalidOption = "invalid_option",

        /// The route has a price and the request has no payment.
        PaymentRequired = "payment_required",
        /// The payment header cannot be read.
        MalformedPayment = "malformed_payment",
        /// The payment uses a scheme or protocol version that the route does not take.
        UnsupportedScheme = "unsupported_scheme",
        /// The payment is for another network.
        WrongNetwork = "wrong_network",
        /// The payment is in another token.
        WrongToken = "wrong_token",
        /// The payment goes to another address.
        WrongPayee = "wrong_payee",
        /// The payment is not for the route's price.
        WrongAmount = "wrong_amount",
        /// The payment has expired, or will before it can settle.
        PaymentExpired = "payment_expired",
        /// The payment's validity has not begun.
        PaymentNotYetValid = "payment_not_yet_valid",
        /// The signature is not the payer's.
        InvalidSignature = "invalid_signature",
        /// The payer's balance, less what is reserved, is below the price.
        InsufficientFunds = "insufficient_funds",
        /// The payer has not allowed Permit2 to move enough of the token.
        AllowanceRequired = "permit2_allowance_required",
        /// The chain would refuse the payment.
        PaymentUnsettleable = "payment_unsettleable",
        /// The payment was presented before.
        PaymentReplayed = "payment_replayed",
        /// The route made no offer with this invoice id or nonce.
        UnknownOffer = "unknown_offer",
        /// The `payment-identifier` was used before, for another request.
        IdentifierConflict = "identifier_conflict",

        /// A libp2p frame cannot be read.
        MalformedMessage = "malformed_message",
        /// A frame's type is unknown, or out of place.
        UnsupportedMessage = "unsupported_message",
        /// No such channel is open, here or on the chain.
        UnknownChannel = "unknown_channel",
        /// The channel is not confirmed yet, or is closing.
        ChannelNotActive = "channel_not_active",
        /// The channel is another peer's.
        WrongPeer = "wrong_peer",
        /// The voucher is not above the last, or does not cover the payment.
        InvalidVoucher = "invalid_voucher",
        /// Another call on the channel must end first.
        ChannelBusy = "channel_busy",
        /// No channels lead to the payee, or every route that was tried has failed.
        NoRoute = "no_route",
        /// A negotiation failed, or an agreement does not hold for this call.
        NoAgreement = "no_agreement",
        /// An operator's policy bars the peer or its wallet.
        PeerForbidden = "peer_forbidden",
        /// The channel has nothing left to give back.
        NothingToRefund = "nothing_to_refund",
        /// The wallet's transaction was refused, failed or was not mined in time.
        TransactionFailed = "transaction_failed",

        /// No such route or payment.
        NotFound = "not_found",
        /// The path could mean different things to the gateway and the provider.
        InvalidPath = "invalid_path",
        /// The request cannot be read.
        InvalidRequest = "invalid_request",
        /// The request's body is over the limit.
        RequestTooLarge = "request_too_large",
        /// The caller is over a rate limit.
        RateLimited = "rate_limited",
        /// The provider is over its rate limit.
        ProviderBusy = "provider_busy",
        /// The provider crashed or could not be reached.
        ProviderFailed = "provider_failed",
        /// The provider did not answer in time.
        ProviderTimeout = "provider_timeout",
        /// The provider answered with a status outside 2xx.
        ProviderDeclined = "provider_declined",
        /// The answer waited for a payment that the chain did not include in time.
        SettlementTimeout = "settlement_timeout",
        /// The gateway cannot read the chain or settle on it now.
        ChainUnavailable = "chain_unavailable",
        /// The gateway cannot use its database now.
        LedgerUnavailable = "ledger_unavailable",

        /// The seller's 402 cannot be read.
        MalformedChallenge = "malformed_challenge",
        /// No offer is on a rail, network and token that the payer uses.
        NoAcceptableOffer = "no_acceptable_offer",
        /// The price is over the payer's limit for one call.
        OverLimit = "over_limit",
        /// The price is over what is left of the payer's total.
        BudgetExhausted = "budget_exhausted",
        /// The wallet did not sign.
        SigningFailed = "signing_failed",
        /// Paying would have followed a redirect.
        RedirectRefused = "redirect_refused",
        /// The seller refused the payment for a reason of its own.
        PaymentRefused = "payment_refused",
        /// The payment was sent and no answer came back.
        AnswerLost = "answer_lost",

        /// An attestation cannot be read, or is not what its signer signed.
        InvalidAttestation = "invalid_attestation",
        /// An attestation's signer is none of the keys that the verifier trusts.
        UntrustedSigner = "untrusted_signer",
        /// The chain does not show the payment that an attestation describes.
        NotOnChain = "not_on_chain",

        /// A request that costs nothing could not be completed.
        RequestFailed = "request_failed",
        /// The plugin's grants, or its own manifest, do not allow it.
        NotGranted = "not_granted",
        /// A file is no plugin that this release can run.
        InvalidPlugin = "invalid_plugin",
        /// A plugin trapped, or returned an error.
        PluginFailed = "plugin_failed",
        /// A plugin computed for too long.
        CpuLimit = "cpu_limit",
        /// A plugin ran for too long, computing or waiting.
        TimeLimit = "time_limit",
        /// A plugin needed too much memory.
        MemoryLimit = "memory_limit",
        /// A plugin's output is too large.
        OutputLimit = "output_limit",
        /// A plugin logged too much.
        LogLimit = "log_limit",
        /// A plugin's store is full.
        StoreLimit = "store_limit",

        /// The operator's token is missing or wrong.
        Unauthorized = "unauthorized",
        /// The operation does not apply to the payment as it stands.
        NotAllowed = "not_allowed",
    }
}

named_enum! {
    /// Whether a failed call cost the payer anything.
    pub enum MoneyMoved {
        /// Nothing was signed, or the seller says that it will not collect.
        No = "no",
        /// The seller holds the payment and its outcome is unknown.
        Maybe = "maybe",
        /// The seller has taken the payment.
        Yes = "yes",
    }
}

/// A failure with a stable code and a message for people.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The kind of failure.
    pub code: Code,
    /// What happened, with the values, and what to do next.
    pub message: String,
    /// Whether the call cost anything.
    pub money_moved: MoneyMoved,
    /// The payment concerned, once there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment_id: Option<PaymentId>,
}

impl Error {
    /// A failure that moved no money.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), money_moved: MoneyMoved::No, payment_id: None }
    }

    /// Ties the failure to a payment.
    #[must_use]
    pub fn about(self, payment_id: PaymentId, money_moved: MoneyMoved) -> Self {
        Self { payment_id: Some(payment_id), money_moved, ..self }
    }
}

/// Builds an [`Error`] from a [`Code`] variant and a format string.
#[macro_export]
macro_rules! error {
    ($code:ident, $($message:tt)+) => {
        $crate::Error::new($crate::Code::$code, format!($($message)+))
    };
}
