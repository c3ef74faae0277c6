//! The messages of the call protocol. A stream carries one exchange at a time.

use alloc::{string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes};

use super::{Agreement, Arrival, PaymentUpdate};
use crate::{Amount, MoneyMoved, PaymentId, algorand::Account, spell};

fields! {
    /// Asks which channels a node takes.
    pub struct OffersQuery {}

    /// The answer.
    pub struct Offers {
        /// One for each payee and token.
        pub offers: Vec<Offer>,
    }

    /// The terms of a channel that a node would take.
    pub struct Offer {
        /// The chain.
        pub chain_id: u64,
        /// The contract.
        pub contract: Address,
        /// The token, or zero for the chain's coin.
        pub token: Address,
        /// Who is paid.
        pub receiver: Address,
        /// Who speaks for the receiver.
        pub operator: Address,
        /// The shortest challenge period, in seconds.
        pub challenge_period: u32,
        /// The smallest deposit.
        pub min_deposit: Amount,
        /// The providers that such a channel pays.
        pub providers: Vec<String>,
        /// On Algorand, the accounts that `receiver` and `operator` are short for.
        pub accounts: Option<Accounts>,
    }

    /// Those accounts, as public keys.
    #[derive(Copy)]
    pub struct Accounts {
        /// Who is paid.
        pub receiver: B256,
        /// Who sends its claims.
        pub operator: B256,
    }

    /// An HTTP request.
    #[derive(Default)]
    pub struct Call {
        /// The method.
        pub method: String,
        /// The path and the query, such as `/provider/weather/forecast?city=Oslo`.
        pub path: String,
        /// Names and values.
        pub headers: Vec<(String, Bytes)> = default,
        /// The whole body.
        pub body: Bytes = default,
        /// A voucher with a draw.
        pub payment: Option<PaymentUpdate>,
        /// In its place: a lock that has arrived.
        pub arrival: Option<Arrival>,
        /// The terms that it is made under.
        pub agreement: Option<Agreement>,
        /// The wallet that a price is asked for.
        pub payer: Option<Address>,
    }

    /// The provider's answer.
    pub struct Answer {
        /// The HTTP status.
        pub status: u16,
        /// Names and values.
        pub headers: Vec<(String, Bytes)>,
        /// Whether the draw was charged.
        pub charged: bool,
        /// The first of the body.
        pub body: Bytes,
        /// Whether `BODY` follows.
        pub more: bool,
        /// The preimage of that lock, if it was charged.
        pub preimage: Option<B256>,
    }

    /// More of an answer.
    pub struct Body {
        /// The bytes.
        pub body: Bytes,
        /// Whether another follows.
        pub more: bool,
    }

    /// Asks what became of payments whose answers were lost.
    pub struct OutcomesQuery {
        /// The channel.
        pub channel_id: B256,
        /// The payments.
        pub payments: Vec<Pending>,
    }

    /// A payment whose outcome its sender does not know.
    #[derive(serde::Serialize, serde::Deserialize)]
    pub struct Pending {
        /// Its id.
        pub id: PaymentId,
        /// Its amount.
        pub amount: Amount,
        /// Its draw's expiry.
        pub expires_at: u64,
    }

    /// The answer.
    pub struct Outcomes {
        /// In the order asked. `yes` and `no` are final.
        pub charged: Vec<MoneyMoved>,
    }
}

impl Offer {
    /// Its receiver and its operator, as their chain writes them.
    pub fn parties(&self) -> [String; 2] {
        let whole = self.accounts.map(|it| [it.receiver, it.operator].map(Account));
        let short = [self.receiver, self.operator];
        match whole.filter(|whole| whole.map(Account::short) == short) {
            Some(whole) => whole.map(|account| alloc::format!("{account}")),
            None => short.map(|address| spell(self.chain_id, address)),
        }
    }
}

impl Call {
    /// The path without its query, which no price depends on.
    pub fn target(&self) -> &str {
        self.path.split('?').next().unwrap_or_default()
    }

    /// The provider that it is for.
    pub fn provider(&self) -> &str {
        self.target().split('/').nth(2).unwrap_or_default()
    }

    /// The method and the target, such as `GET /provider/weather/forecast`.
    pub fn route(&self) -> String {
        alloc::format!("{} {}", self.method, self.target())
    }
}
