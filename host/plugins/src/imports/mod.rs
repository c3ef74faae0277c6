//! The host's side of the `farthing:plugin` interfaces.

mod catalog;
mod market;
mod streaming;

use bytes::Bytes;
use farthing_core::{Error, MoneyMoved, Price, error};
use farthing_ledger::Write;
use tracing::Level;
use wasmtime::{
    Result,
    component::{HasSelf, Linker},
};

use self::farthing::plugin::{log, negotiation, pay, store, types};
use crate::{
    guest::Guest,
    outbound::{self, Incoming, Outbound, Quote, Receipt},
};

wasmtime::component::bindgen!({
    path: "../../wasm/guest/wit",
    world: "agent-plugin",
    imports: { default: async | trappable },
    exports: { default: async },
    with: { "farthing:plugin/streaming.answer": crate::outbound::Incoming },
});

const MAX_KEY_BYTES: usize = 256;

pub fn link(linker: &mut Linker<Guest>) -> Result<()> {
    AgentPlugin::add_to_linker::<_, HasSelf<_>>(linker, |guest| guest)
}

type Told<T> = Result<std::result::Result<T, types::Failure>>;

fn tell<T>(outcome: farthing_core::Result<T>) -> Told<T> {
    Ok(outcome.map_err(|Error { code, message, money_moved, payment_id }| types::Failure {
        code: code.to_string(),
        message,
        money_moved: money_moved.into(),
        payment_id: payment_id.map(|id| id.to_string()),
    }))
}

impl From<MoneyMoved> for types::MoneyMoved {
    fn from(moved: MoneyMoved) -> Self {
        match moved {
            MoneyMoved::No => Self::No,
            MoneyMoved::Maybe => Self::Maybe,
            MoneyMoved::Yes => Self::Yes,
        }
    }
}

impl From<Quote> for pay::Offer {
    fn from(Quote { price, terms, token, pay_to }: Quote) -> Self {
        Self {
            price: price.to_string(),
            units: terms.amount.to_string(),
            token,
            network: terms.network.caip2(),
            pay_to: pay_to.to_string(),
        }
    }
}

impl From<Receipt> for pay::Receipt {
    fn from(Receipt { id, quote, moved, transaction }: Receipt) -> Self {
        Self {
            payment_id: id.to_string(),
            offer: quote.into(),
            money_moved: moved.into(),
            transaction,
        }
    }
}

/// A limit that a guest may have left out.
fn price(text: Option<String>) -> farthing_core::Result<Option<Price>> {
    text.map(|text| text.parse()).transpose()
}

async fn whole(outbound: &Outbound, mut answer: Incoming) -> farthing_core::Result<pay::Response> {
    let body = outbound.read_whole(&mut answer).await?;
    let receipt = outbound.receipt(&answer).map(Into::into);
    Ok(pay::Response { status: answer.status(), headers: answer.headers(), body, receipt })
}

impl pay::Request {
    fn checked(self) -> farthing_core::Result<farthing_payer::Request> {
        let headers = self.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        outbound::request(&self.method, &self.url, headers, self.body.into())
    }
}

impl types::Host for Guest {}

impl pay::Host for Guest {
    async fn send(&mut self, request: pay::Request) -> Told<pay::Response> {
        let outbound = &self.outbound;
        tell(async { whole(outbound, outbound.send(request.checked()?).await?).await }.await)
    }

    async fn quote(&mut self, request: pay::Request) -> Told<Option<pay::Offer>> {
        let outbound = &self.outbound;
        tell(async { Ok(outbound.quote(request.checked()?).await?.map(Into::into)) }.await)
    }

    async fn fetch(&mut self, request: pay::Request, max: Option<String>) -> Told<pay::Response> {
        let outbound = &self.outbound;
        let fetch =
            async { whole(outbound, outbound.fetch(request.checked()?, price(max)?).await?).await };
        tell(fetch.await)
    }
}

impl negotiation::Host for Guest {
    async fn negotiate(
        &mut self,
        method: String,
        url: String,
        max: String,
        opening: Option<String>,
    ) -> Told<negotiation::Agreement> {
        let outbound = &self.outbound;
        let negotiate = async {
            let request = outbound::request(&method, &url, std::iter::empty(), Bytes::new())?;
            let (quote, expires_at_secs) =
                outbound.negotiate(request, max.parse()?, price(opening)?).await?;
            Ok(negotiation::Agreement { offer: quote.into(), expires_at_secs })
        };
        tell(negotiate.await)
    }
}

impl log::Host for Guest {
    async fn write(&mut self, level: log::Level, message: String) -> Result<()> {
        let level = match level {
            log::Level::Debug => Level::DEBUG,
            log::Level::Info => Level::INFO,
            log::Level::Warn => Level::WARN,
            log::Level::Error => Level::ERROR,
        };
        Ok(self.log.write(level, &message)?)
    }
}

fn unavailable(why: farthing_ledger::Error) -> Error {
    tracing::error!("{why}");
    error!(LedgerUnavailable, "the host cannot use its database")
}

fn checked(key: String) -> farthing_core::Result<Vec<u8>> {
    if key.len() > MAX_KEY_BYTES {
        return Err(error!(StoreLimit, "a key has at most {MAX_KEY_BYTES} bytes"));
    }
    Ok(key.into_bytes())
}

impl Guest {
    async fn change(
        &mut self,
        key: String,
        write: Write,
    ) -> farthing_core::Result<Option<Vec<u8>>> {
        let tenancy = self.outbound.tenancy();
        let (key, owner, limits) = (checked(key)?, tenancy.spender.name.clone(), &tenancy.limits);
        // Payments share the ledger's writer, so what can never fit does not queue there.
        if let Write::Set(value) | Write::SetIfAbsent(value) = &write
            && value.len() as u64 > limits.store_bytes
        {
            return Err(limits.over_store(value.len() as u64));
        }
        let written =
            tenancy.spender.ledger.write_value(owner, key.into(), write, limits.store_bytes).await;
        Ok(written
            .map_err(unavailable)?
            .map_err(|needed| limits.over_store(needed))?
            .map(Into::into))
    }
}

impl store::Host for Guest {
    async fn get(&mut self, key: String) -> Told<Option<Vec<u8>>> {
        let spender = &self.outbound.tenancy().spender;
        let get = async {
            let value = spender.ledger.value(spender.name.clone(), checked(key)?.into()).await;
            Ok(value.map_err(unavailable)?.map(Into::into))
        };
        tell(get.await)
    }

    async fn set(&mut self, key: String, value: Vec<u8>) -> Told<()> {
        tell(self.change(key, Write::Set(value.into())).await.map(drop))
    }

    async fn get_or_set(&mut self, key: String, value: Vec<u8>) -> Told<Vec<u8>> {
        tell(
            self.change(key, Write::SetIfAbsent(value.into())).await.map(Option::unwrap_or_default),
        )
    }

    async fn remove(&mut self, key: String) -> Told<()> {
        tell(self.change(key, Write::Remove).await.map(drop))
    }

    async fn keys(&mut self) -> Told<Vec<String>> {
        let spender = &self.outbound.tenancy().spender;
        let keys = spender.ledger.value_keys(spender.name.clone()).await.map_err(unavailable);
        tell(keys.map(|keys| keys.iter().map(|key| String::from_utf8_lossy(key).into()).collect()))
    }
}
