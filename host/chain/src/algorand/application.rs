//! The channel application's methods, each with the boxes, accounts and fees that it needs.

use std::sync::LazyLock;

use alloy_primitives::{B256, Bytes};
use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{
    Amount, Result,
    algorand::{Account, Key, Terms, units, voucher_numbers},
    channel::{Voucher, contract::State},
    error,
};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use sha2::{Digest, Sha512_256};

use super::{
    Algod, Confirmed,
    algod::{RENT, base64},
    transaction::{Draft, Value},
};

/// What a channel's box adds to the application's minimum balance.
const BOX_RENT: u64 = 2500 + 400 * (32 + Terms::BOX_BYTES as u64);
/// The inner calls that buy the budget for checking a signature.
const VERIFYING: u64 = 3;

#[derive(Default, Deserialize)]
struct Artifact {
    approval: Bytes,
    clear: Bytes,
    methods: Vec<String>,
}

static ARTIFACT: LazyLock<Artifact> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../../pkg/contracts/AlgorandChannel.json"))
        .unwrap_or_default()
});

/// One deployment of it.
#[derive(Clone, Copy)]
pub struct Application<'a> {
    /// Its network.
    pub algod: &'a Algod,
    /// Its id.
    pub id: u64,
}

impl<'a> Application<'a> {
    /// The most microalgos that one claim costs at the usual fee.
    pub const CLAIM_FEE: u64 = 1000 * (1 + VERIFYING + 2);

    /// Creates one. Its creator has no power over it.
    pub async fn create(algod: &'a Algod, key: &Key) -> Result<(Self, Confirmed)> {
        let [approval, clear] =
            [&ARTIFACT.approval, &ARTIFACT.clear].map(|code| Value::Binary(code.to_vec()));
        let fields = [("type", Value::Text("appl")), ("apap", approval), ("apsu", clear)].into();
        let sent = algod.send(key, vec![Draft { fields, inner: 0, algos: RENT }]).await?;
        let id = sent
            .application
            .ok_or_else(|| error!(ChainUnavailable, "the node names no new application"))?;
        Ok((Self { algod, id }, sent))
    }

    /// Fails unless it runs our program, which nobody can change or delete, and has never run another.
    pub async fn check(self) -> Result<()> {
        let (id, found): (_, serde_json::Value) =
            (self.id, self.algod.get(&format!("/v2/applications/{}", self.id)).await?);
        if found.is_null() {
            return Err(error!(NotFound, "the network has no application {id}"));
        }
        let [approval, clear] =
            ["approval-program", "clear-state-program"].map(|key| base64(&found["params"][key]));
        if approval != ARTIFACT.approval[..] || clear != ARTIFACT.clear[..] {
            return Err(error!(
                NoAcceptableOffer,
                "application {id} does not run Farthing's channel program"
            ));
        }
        // An earlier program could have forged channels, or given the account's key away.
        if found["params"]["version"].as_u64().unwrap_or_default() > 0 {
            return Err(error!(
                NoAcceptableOffer,
                "application {id} ran another program before this one"
            ));
        }
        Ok(())
    }

    /// Whether its account exists and can hold `asset`.
    pub async fn is_ready_for(self, asset: u64) -> Result<bool> {
        Ok(match asset {
            0 => self.algod.balance(self.account()).await?.0 >= RENT,
            _ => self.algod.holding(self.account(), asset).await?.is_some(),
        })
    }

    /// Makes it so.
    pub async fn prepare(self, key: &Key, asset: u64) -> Result<Confirmed> {
        let count = u64::from(!self.is_ready_for(0).await?) + u64::from(asset != 0);
        let funding = Draft::transfer(0, self.account(), RENT * count);
        let mut call = self.call("prepare", vec![asset.to_be_bytes().into()], 1);
        call.fields.insert("apas", assets(asset));
        self.algod.send(key, vec![funding, call]).await
    }

    /// A channel, as it stands in round `since` or later, unless there is none.
    pub async fn channel(self, id: B256, since: u64) -> Result<Option<(Terms, State)>> {
        let name = utf8_percent_encode(&STANDARD.encode(id), NON_ALPHANUMERIC).to_string();
        let found: serde_json::Value =
            self.algod.get(&format!("/v2/applications/{}/box?name=b64:{name}", self.id)).await?;
        if found.is_null() {
            return Ok(None);
        }
        if found["round"].as_u64().is_none_or(|round| round < since) {
            return Err(error!(ChainUnavailable, "the node is behind round {since}"));
        }
        let read =
            Terms::from_box(self.algod.genesis_hash().await?, self.id, &base64(&found["value"]));
        Ok(read.filter(|(terms, _)| terms.id() == id))
    }

    /// Opens a channel with `amount`, or adds that to the one that `exists`.
    pub async fn deposit(
        self,
        key: &Key,
        terms: &Terms,
        amount: Amount,
        exists: bool,
    ) -> Result<Confirmed> {
        let deposit = Draft::transfer(terms.asset, self.account(), units(amount)?);
        let group = match exists {
            true => vec![deposit, self.call_on(terms, "top_up", vec![terms.id().to_vec()], 0)],
            false => {
                let funding = Draft::transfer(0, self.account(), BOX_RENT);
                vec![funding, deposit, self.call_on(terms, "open_channel", vec![terms.encode()], 0)]
            }
        };
        self.algod.send(key, group).await
    }

    /// Books and transfers `amount` in all, and with `closes` settles the channel at that.
    pub async fn claim(
        self,
        key: &Key,
        terms: &Terms,
        amount: Amount,
        voucher: Option<&Voucher>,
        closes: bool,
    ) -> Result<Confirmed> {
        let voucher = match voucher {
            Some(it) => [voucher_numbers(it)?.as_slice(), &it.signature].concat(),
            None => vec![0; 3 * 8 + 64],
        };
        let arguments = vec![terms.id().to_vec(), units(amount)?.to_be_bytes().into(), voucher];
        let (method, transfers) = if closes { ("close_cooperatively", 2) } else { ("collect", 1) };
        self.algod
            .send(key, vec![self.call_on(terms, method, arguments, VERIFYING + transfers)])
            .await
    }

    /// Begins the challenge period, as the sender.
    pub async fn request_exit(self, key: &Key, terms: &Terms) -> Result<Confirmed> {
        self.algod
            .send(key, vec![self.call_on(terms, "request_exit", vec![terms.id().to_vec()], 0)])
            .await
    }

    /// Pays both sides, or with `to` sends the key's own share there.
    pub async fn withdraw(
        self,
        key: &Key,
        terms: &Terms,
        to: Option<Account>,
    ) -> Result<Confirmed> {
        let id = terms.id().to_vec();
        let call = match to {
            None => self.call_on(terms, "withdraw", vec![id], 2),
            Some(to) => {
                let mut call = self.call_on(terms, "withdraw_to", vec![id, to.0.to_vec()], 1);
                call.fields.insert("apat", Value::List(vec![Value::Binary(to.0.to_vec())]));
                call
            }
        };
        self.algod.send(key, vec![call]).await
    }

    fn account(self) -> Account {
        Account::of_application(self.id)
    }

    fn call(self, method: &str, arguments: Vec<Vec<u8>>, inner: u64) -> Draft {
        let signature = ARTIFACT.methods.iter().find(|it| it.split('(').next() == Some(method));
        let selector = Sha512_256::digest(signature.map_or(method, String::as_str))[..4].to_vec();
        let arguments =
            Value::List([selector].into_iter().chain(arguments).map(Value::Binary).collect());
        let fields =
            [("type", Value::Text("appl")), ("apid", Value::Uint(self.id)), ("apaa", arguments)];
        Draft { fields: fields.into(), inner, algos: 0 }
    }

    /// A call that may touch a channel's box, its asset and its two parties.
    fn call_on(self, terms: &Terms, method: &str, arguments: Vec<Vec<u8>>, inner: u64) -> Draft {
        let mut call = self.call(method, arguments, inner);
        call.fields.extend([
            ("apbx", Value::List(vec![Value::map([("n", Value::Binary(terms.id().to_vec()))])])),
            ("apat", Value::List(vec![terms.sender.into(), terms.receiver.into()])),
            ("apas", assets(terms.asset)),
        ]);
        call
    }
}

fn assets(asset: u64) -> Value {
    Value::List((asset != 0).then_some(Value::Uint(asset)).into_iter().collect())
}
