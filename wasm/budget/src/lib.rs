//! A budget that lasts, for the SDK to store. Each method takes the stored text, and those that change
//! it give the next.

#![cfg_attr(target_arch = "wasm32", no_std)]

extern crate alloc;

use alloc::{format, string::String, vec::Vec};

use farthing_bridge::{Thrown, from_js, to_js};
use farthing_core::{
    Price, error,
    payer::{self, Journal, ScopedLimit},
};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

/// The ceilings.
#[wasm_bindgen]
pub struct Budget {
    overall: payer::Budget,
    limits: Vec<ScopedLimit>,
}

#[wasm_bindgen]
impl Budget {
    /// `limits` is an array of objects whose members are strings.
    #[wasm_bindgen(constructor)]
    pub fn new(
        per_call: &str,
        per_day: Option<String>,
        total: Option<String>,
        limits: JsValue,
    ) -> Result<Budget, Thrown> {
        let per_call: Price = per_call.parse()?;
        let ceiling = |text: Option<String>| {
            let read = |text: String| {
                text.parse().and_then(|it: Price| it.check_same_token(&per_call).map(|()| it))
            };
            text.map(read).transpose()
        };
        let limit = |given: &Value| {
            let members =
                given.as_object().ok_or_else(|| error!(InvalidOption, "a limit is an object"))?;
            let limit = ScopedLimit::from_pairs(
                &mut members
                    .iter()
                    .map(|(name, value)| (&**name, value.as_str().unwrap_or_default())),
            )?;
            limit.check_token(&per_call).map(|()| limit)
        };
        let limits =
            from_js::<Vec<Value>>("limits", limits)?.iter().map(limit).collect::<Result<_, _>>()?;
        let (per_day, total) = (ceiling(per_day)?, ceiling(total)?);
        Ok(Self { overall: payer::Budget { per_call, per_run: None, per_day, total }, limits })
    }

    /// Counts a purchase, unless it would pass a ceiling.
    pub fn reserve(&self, text: Option<String>, purchase: JsValue) -> Result<String, Thrown> {
        edit(text, purchase, &|journal, purchase| {
            journal.reserve(purchase, &self.overall, &self.limits)
        })
    }

    /// Gives back `part` of one.
    #[wasm_bindgen(js_name = giveBack)]
    pub fn give_back(
        &self,
        text: Option<String>,
        purchase: JsValue,
        part: &str,
    ) -> Result<String, Thrown> {
        edit(text, purchase, &|journal, purchase| journal.give_back(purchase, &part.parse()?))
    }

    /// Has one that was counted at the most that it could cost count for only `price`.
    pub fn lower(
        &self,
        text: Option<String>,
        purchase: JsValue,
        price: &str,
    ) -> Result<String, Thrown> {
        edit(text, purchase, &|journal, purchase| {
            let most = &self.overall.per_call;
            let rest = most.scaled().saturating_sub(price.parse::<Price>()?.scaled());
            journal.give_back(purchase, &most.with_scaled(rest))
        })
    }

    /// Puts what became of its payment into the history.
    pub fn note(
        &self,
        text: Option<String>,
        purchase: JsValue,
        outcome: JsValue,
    ) -> Result<String, Thrown> {
        let outcome: Value = from_js("the outcome", outcome)?;
        edit(text, purchase, &|journal, purchase| {
            journal.note(purchase, &outcome);
            Ok(())
        })
    }

    /// `{day, total, purchases}`.
    pub fn history(&self, text: Option<String>, now_secs: f64) -> Result<JsValue, Thrown> {
        let (journal, per_call) = (Journal::read(text.as_deref())?, &self.overall.per_call);
        let spent = journal.spent(per_call.symbol(), now_secs as u64);
        let [day, total] = [spent.day, spent.total].map(|sum| per_call.with_scaled(sum));
        Ok(to_js(&json!({ "day": day, "total": total, "purchases": journal.history() })))
    }
}

type Change<'a> = &'a dyn Fn(&mut Journal, &Value) -> farthing_core::Result<()>;

fn edit(text: Option<String>, purchase: JsValue, change: Change<'_>) -> Result<String, Thrown> {
    let mut journal = Journal::read(text.as_deref())?;
    change(&mut journal, &from_js("the purchase", purchase)?)?;
    Ok(journal.write())
}
