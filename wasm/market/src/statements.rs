//! Signing the three kinds of statement, and reading who signed one.

use farthing_bridge::Thrown;
use farthing_core::{
    Bytes, Result, SecretKey, error,
    market::{Feedback, FeedbackAuth, ListingOrder, SellerReceipt, Signed, Statement},
    parse_address,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::read;

type Outcome = std::result::Result<String, Thrown>;

pub trait Kind: Statement + Clone + Serialize + DeserializeOwned {
    /// What a wallet is asked for: `{message}` or `{typedData}`.
    fn request(&self) -> Result<Value>;

    /// Its JSON, with whatever else its holder needs.
    fn show(signed: &Signed<Self>) -> Value {
        json!(signed)
    }

    fn transaction(signed: &Signed<Self>, feedback: Option<&str>) -> Result<Value>;
}

impl Kind for SellerReceipt {
    fn request(&self) -> Result<Value> {
        Ok(json!({ "message": self.message() }))
    }

    fn transaction(signed: &Signed<Self>, _: Option<&str>) -> Result<Value> {
        Ok(json!({ "to": signed.statement.purchase_log.to_string(), "data": signed.calldata() }))
    }
}

impl Kind for FeedbackAuth {
    fn request(&self) -> Result<Value> {
        Ok(json!({ "typedData": self.typed_data() }))
    }

    fn show(signed: &Signed<Self>) -> Value {
        let mut json = json!(signed);
        json["blob"] = json!(signed.to_blob());
        json
    }

    fn transaction(signed: &Signed<Self>, feedback: Option<&str>) -> Result<Value> {
        let data = signed.calldata(&read::<Feedback>("feedback", feedback.unwrap_or("null"))?)?;
        Ok(json!({ "to": signed.statement.reputation.to_string(), "data": data }))
    }
}

impl Kind for ListingOrder {
    fn request(&self) -> Result<Value> {
        self.change.calldata().map(|_| json!({ "typedData": self.typed_data() }))
    }

    fn transaction(signed: &Signed<Self>, _: Option<&str>) -> Result<Value> {
        Ok(json!({ "to": signed.statement.marketplace.to_string(), "data": signed.calldata()? }))
    }
}

/// Runs `$work` with `$T` as the type that `$kind` names.
macro_rules! by_kind {
    ($kind:expr, |$T:ident| $work:expr) => {
        Ok(match $kind {
            "sellerReceipt" => {
                type $T = SellerReceipt;
                $work
            }
            "feedbackAuth" => {
                type $T = FeedbackAuth;
                $work
            }
            _ => {
                type $T = ListingOrder;
                $work
            }
        }
        .to_string())
    };
}

fn bytes(what: &str, hex: &str) -> Result<Bytes> {
    hex.parse().map_err(|_| error!(InvalidSignature, "the {what} is not hex"))
}

fn checked<T: Kind>(json: &str) -> Result<T> {
    read::<T>(T::NAME, json).and_then(|statement| statement.request().map(|_| statement))
}

/// What to ask a wallet for.
#[wasm_bindgen]
pub fn request(kind: &str, statement: &str) -> Outcome {
    by_kind!(kind, |T| read::<T>(T::NAME, statement)?.request()?)
}

/// Signs with a key in hex.
#[wasm_bindgen]
pub fn sign(kind: &str, statement: &str, key: &str) -> Outcome {
    let key: SecretKey = key.parse()?;
    by_kind!(kind, |T| T::show(&checked::<T>(statement)?.sign(&key)))
}

/// Takes a wallet's signature, if it is `signer`'s.
#[wasm_bindgen]
pub fn seal(kind: &str, statement: &str, signature: &str, signer: &str) -> Outcome {
    let (signature, signer) = (bytes("signature", signature)?, parse_address(signer)?);
    by_kind!(kind, |T| T::show(&checked::<T>(statement)?.with_signature(signature).verify(signer)?))
}

/// The address whose key signed.
#[wasm_bindgen]
pub fn recover(kind: &str, signed: &str) -> Outcome {
    by_kind!(kind, |T| json!(Signed::<T>::parse(signed)?.signer()?.to_string()))
}

/// `{to, data}` for the transaction that uses it.
#[wasm_bindgen]
pub fn transaction(kind: &str, signed: &str, feedback: Option<String>) -> Outcome {
    by_kind!(kind, |T| T::transaction(&Signed::<T>::parse(signed)?, feedback.as_deref())?)
}

/// Reads a feedbackAuth as the contract takes it.
#[wasm_bindgen(js_name = readFeedbackAuth)]
pub fn read_feedback_auth(blob: &str, reputation: &str) -> Outcome {
    let signed =
        FeedbackAuth::from_blob(&bytes("feedbackAuth", blob)?, parse_address(reputation)?)?;
    Ok(FeedbackAuth::show(&signed).to_string())
}
