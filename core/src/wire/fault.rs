//! `ERROR`, and Farthing's errors in it.

use alloc::string::String;

use crate::{Amount, Code, Error, MoneyMoved, printable};

fields! {
    /// `ERROR`. Each `Option` is Farthing's own extension.
    pub struct Fault {
        /// The protocol's number for it.
        pub code: u64,
        /// What happened.
        pub message: String = default,
        /// Farthing's code, which says more.
        pub name: Option<String>,
        /// Whether the payment that it answers was charged.
        pub money_moved: Option<MoneyMoved>,
        /// What the call costs, when the payment was missing or for another amount.
        pub price: Option<Amount>,
    }
}

impl From<Error> for Fault {
    fn from(Error { code, message, money_moved, .. }: Error) -> Self {
        use Code::*;
        let number = match code {
            UnknownChannel => 1000,
            ChannelNotActive => 1002,
            InsufficientFunds => 1100,
            InvalidSignature => 1101,
            PaymentExpired => 1102,
            PaymentReplayed | IdentifierConflict => 1103,
            InvalidVoucher => 1104,
            WrongPeer => 1201,
            NotFound => 1300,
            PaymentRequired => 1301,
            WrongAmount | WrongNetwork | WrongToken | WrongPayee => 1302,
            UnsupportedMessage | UnsupportedScheme => 1500,
            MalformedMessage | MalformedPayment | RequestTooLarge | InvalidPath
            | InvalidRequest => 1501,
            RateLimited | ProviderBusy => 1504,
            _ => 1502,
        };
        let name = Some(code.as_str().into());
        Self { code: number, message, name, money_moved: Some(money_moved), price: None }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let code = fault.name.as_deref().and_then(Code::from_name).unwrap_or(Code::PaymentRefused);
        let money_moved = fault.money_moved.unwrap_or(MoneyMoved::No);
        Self { money_moved, ..Self::new(code, printable(&fault.message, 400)) }
    }
}
