//! Tabs and receipts in IndexedDB, whose transactions hold across the pages of an origin.

use async_trait::async_trait;
use farthing_core::{
    B256, Error, Result,
    channel::{SignedReceipt, Tab},
    error, printable,
};
use farthing_link::Store;
use js_sys::{Array, Date, Function, Promise};
use send_wrapper::SendWrapper;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbDatabase, IdbFactory, IdbKeyRange, IdbRequest, IdbTransaction};

use crate::{member, object};

const DATABASE: &str = "farthing";
/// The version of the format. A browser refuses to open a later one.
const VERSION: u32 = 1;
/// `{revision, createdAtMs, tab}` by channel id.
const TABS: &str = "channels";
/// JSON by `[channel id, nonce]`.
const RECEIPTS: &str = "receipts";

#[wasm_bindgen]
extern "C" {
    /// web-sys has the options of a transaction only as an unstable interface.
    type Database;

    #[wasm_bindgen(method, catch)]
    fn transaction(
        this: &Database,
        stores: &Array,
        mode: &str,
        options: &JsValue,
    ) -> Outcome<IdbTransaction>;
}

type Outcome<T> = std::result::Result<T, JsValue>;

pub struct IndexedDb(SendWrapper<IdbDatabase>);

fn unavailable(why: JsValue) -> Error {
    // A request's failure is an event, whose target has the error.
    let why =
        Some(member(&member(&why, "target"), "error")).filter(JsValue::is_object).unwrap_or(why);
    match member(&why, "name").as_string().as_deref() {
        Some("VersionError") => error!(
            LedgerUnavailable,
            "a later release has stored this site's channels; upgrade Farthing"
        ),
        name => {
            let name = printable(name.unwrap_or("no reason given"), 100);
            error!(
                LedgerUnavailable,
                "nothing is signed that cannot be stored first, and IndexedDB failed: {name}"
            )
        }
    }
}

async fn result(request: &IdbRequest) -> Outcome<JsValue> {
    let mut listen = |done: Function, failed: Function| {
        request.set_onsuccess(Some(&done));
        request.set_onerror(Some(&failed));
    };
    JsFuture::from(Promise::new(&mut listen)).await?;
    request.result()
}

fn number(record: &JsValue, name: &str) -> u64 {
    member(record, name).as_f64().map_or(0, |number| number as u64)
}

fn tab(record: &JsValue) -> Result<Tab> {
    Tab::parse(&member(record, "tab").as_string().unwrap_or_default())
}

fn receipt_key(id: &JsValue, nonce: f64) -> JsValue {
    Array::of2(id, &nonce.into()).into()
}

impl IndexedDb {
    pub async fn open() -> Result<Self> {
        let opening = async {
            let factory: IdbFactory = member(&js_sys::global(), "indexedDB").dyn_into()?;
            let request = factory.open_with_u32(DATABASE, VERSION)?;
            let upgraded = request.clone();
            let create = Closure::<dyn Fn() -> Outcome<()>>::new(move || {
                let database: IdbDatabase = upgraded.result()?.unchecked_into();
                [TABS, RECEIPTS]
                    .iter()
                    .try_for_each(|name| database.create_object_store(name).map(drop))
            });
            request.set_onupgradeneeded(Some(create.as_ref().unchecked_ref()));
            let database: IdbDatabase = result(&request).await?.unchecked_into();
            // Or a later release in another tab would wait for this one for ever.
            let close: Function = member(&database, "close").unchecked_into();
            database.set_onversionchange(Some(&close.bind(&database)));
            Ok(Self(SendWrapper::new(database)))
        };
        opening.await.map_err(unavailable)
    }

    fn begin(&self, mode: &str, durability: &str) -> Outcome<IdbTransaction> {
        let stores = Array::of2(&TABS.into(), &RECEIPTS.into());
        self.0.unchecked_ref::<Database>().transaction(
            &stores,
            mode,
            &object([("durability", durability.into())]),
        )
    }

    async fn read(&self, store: &str, query: &JsValue) -> Result<Array> {
        let reading = async {
            let store = self.begin("readonly", "default")?.object_store(store)?;
            result(&store.get_all_with_key(query)?).await
        };
        reading.await.map(JsCast::unchecked_into).map_err(unavailable)
    }

    async fn write(
        &self,
        revision: u64,
        tab: &Tab,
        receipt: Option<SignedReceipt>,
    ) -> Outcome<bool> {
        // If a power cut loses a write that has a new voucher, the receiver shows that again. Nothing
        // would bring back a new tab's key, or a payment under the last voucher.
        let durability = if receipt.is_some() { "relaxed" } else { "strict" };
        let transaction = self.begin("readwrite", durability)?;
        let (id, tabs) =
            (JsValue::from(tab.config.id().to_string()), transaction.object_store(TABS)?);
        let stored = result(&tabs.get(&id)?).await?;
        if number(&stored, "revision") != revision {
            return Ok(false);
        }
        let record = object([
            ("revision", ((revision + 1) as f64).into()),
            (
                "createdAtMs",
                member(&stored, "createdAtMs").as_f64().unwrap_or_else(Date::now).into(),
            ),
            ("tab", tab.to_json().as_str().into()),
        ]);
        tabs.put_with_key(&record, &id)?;
        if let Some(receipt) = receipt {
            let json = serde_json::to_string(&receipt).unwrap_or_default();
            transaction
                .object_store(RECEIPTS)?
                .put_with_key(&json.into(), &receipt_key(&id, receipt.nonce as f64))?;
        }
        let mut listen = |done: Function, failed: Function| {
            transaction.set_oncomplete(Some(&done));
            transaction.set_onabort(Some(&failed));
        };
        let committed = JsFuture::from(Promise::new(&mut listen));
        // Otherwise the browser commits only after it has reported each write.
        let _ = member(&transaction, "commit")
            .dyn_into::<Function>()
            .map(|commit| commit.call0(&transaction));
        committed.await.map(|_| true)
    }
}

#[async_trait]
impl Store for IndexedDb {
    async fn load(&self, id: B256) -> Result<Option<(u64, Tab)>> {
        SendWrapper::new(async {
            let found = self.read(TABS, &id.to_string().into()).await?.iter().next();
            found.map(|record| Ok((number(&record, "revision"), tab(&record)?))).transpose()
        })
        .await
    }

    async fn save(&self, revision: u64, tab: &Tab, receipt: Option<SignedReceipt>) -> Result<bool> {
        SendWrapper::new(async { self.write(revision, tab, receipt).await.map_err(unavailable) })
            .await
    }

    async fn tabs(&self) -> Result<Vec<Tab>> {
        SendWrapper::new(async {
            let mut records = self.read(TABS, &JsValue::NULL).await?.to_vec();
            records.sort_unstable_by_key(|record| std::cmp::Reverse(number(record, "createdAtMs")));
            records.iter().map(tab).collect()
        })
        .await
    }

    async fn receipts(&self, id: B256) -> Result<Vec<SignedReceipt>> {
        SendWrapper::new(async {
            let id = JsValue::from(id.to_string());
            let range =
                IdbKeyRange::bound(&receipt_key(&id, 0.0), &receipt_key(&id, f64::INFINITY));
            let parse = |json: JsValue| {
                let receipt = serde_json::from_str(&json.as_string().unwrap_or_default());
                receipt.map_err(|why| {
                    error!(LedgerUnavailable, "a stored receipt cannot be read: {why}")
                })
            };
            self.read(RECEIPTS, &range.map_err(unavailable)?.into())
                .await?
                .iter()
                .map(parse)
                .collect()
        })
        .await
    }
}
