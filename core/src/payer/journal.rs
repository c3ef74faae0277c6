//! A budget's sums and latest purchases as one text, for a store that can only swap that whole.

use alloc::{format, string::String, vec::Vec};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Budget, Offer, Scope, ScopedLimit, Spent};
use crate::{AccountAddress, Amount, PaymentId, Price, Result, error, x402::header};

const VERSION: u32 = 1;
/// A day is counted in these, and a purchase leaves it up to this much late.
const SLOT_SECS: u64 = 600;
const SLOTS_A_DAY: u64 = 24 * 3600 / SLOT_SECS;
const MAX_HISTORY: usize = 200;
/// Past this many payees and origins, the one with the least total that no limit needs is forgotten.
const MAX_SUMS: usize = 4096;

/// What a wallet has signed for under one budget.
#[derive(Debug, Serialize, Deserialize)]
pub struct Journal {
    version: u32,
    sums: Vec<Sum>,
    /// Newest first.
    history: Vec<Value>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Sum {
    /// A token's symbol, alone or with a payee's or an origin's key.
    key: String,
    total: Amount,
    /// The last day's, oldest first.
    slots: Vec<Slot>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Slot {
    number: u64,
    sum: Amount,
}

/// What is counted of a purchase.
struct Entry {
    price: Price,
    slot: u64,
    /// Its payee's and its origin's.
    keys: [String; 2],
}

impl Entry {
    fn read(purchase: &Value) -> Result<Self> {
        let text = |name| purchase[name].as_str().unwrap_or_default();
        let payee = text("payTo").parse::<AccountAddress>()?.key();
        Ok(Self {
            price: text("price").parse()?,
            slot: purchase["atSecs"].as_u64().unwrap_or_default() / SLOT_SECS,
            keys: [Scope::Payee, Scope::Origin].map(|it| it.key(payee, text("resource"))),
        })
    }

    fn sum_keys(&self) -> [String; 3] {
        let ([payee, origin], symbol) = (&self.keys, self.price.symbol());
        [symbol.into(), format!("{symbol} {payee}"), format!("{symbol} {origin}")]
    }
}

impl Journal {
    /// A payment that is about to be signed, as the history shows it.
    pub fn describe(id: PaymentId, offer: &Offer, resource: &str, now_secs: u64) -> Value {
        json!({
            "paymentId": id,
            "atSecs": now_secs,
            "resource": resource,
            "rail": offer.rail_name,
            "price": offer.price,
            "network": offer.terms.network.caip2(),
            "payTo": offer.pay_to(),
        })
    }

    /// Reads what is stored. A text that cannot be read is never taken for an empty one.
    pub fn read(text: Option<&str>) -> Result<Self> {
        let empty = Self { version: VERSION, sums: Vec::new(), history: Vec::new() };
        let read = text.map_or(Ok(empty), |text| header::from_versioned(text, VERSION));
        read.map_err(|why| {
            error!(LedgerUnavailable, "nothing is signed, since the stored budget {why}")
        })
    }

    /// The text to store.
    pub fn write(&self) -> String {
        crate::json::write(&json!(self))
    }

    /// The latest purchases, newest first.
    pub fn history(&self) -> &[Value] {
        &self.history
    }

    /// What counts in the token of `symbol`.
    pub fn spent(&self, symbol: &str, now_secs: u64) -> Spent {
        self.spent_under(symbol, now_secs / SLOT_SECS)
    }

    fn spent_under(&self, key: &str, slot: u64) -> Spent {
        let Some(sum) = self.sums.iter().find(|it| it.key == key) else { return Spent::default() };
        let recent = sum.slots.iter().filter(|it| it.number.saturating_add(SLOTS_A_DAY) >= slot);
        let day = recent.map(|it| it.sum).fold(Amount::ZERO, Amount::saturating_add);
        Spent { run: Amount::ZERO, day, total: sum.total }
    }

    /// Counts a purchase, unless it would pass a ceiling.
    pub fn reserve(
        &mut self,
        purchase: &Value,
        budget: &Budget,
        limits: &[ScopedLimit],
    ) -> Result<()> {
        let entry = Entry::read(purchase)?;
        let (Entry { price, slot, .. }, keys) = (&entry, entry.sum_keys());
        let admitted = budget.admit(price, self.spent_under(&keys[0], *slot));
        admitted.map_err(|overrun| overrun.error("nothing more is signed"))?;
        for limit in limits {
            let place = usize::from(limit.scope() == Scope::Origin);
            if limit.covers(&entry.keys[place]) {
                limit.admit(
                    (&entry.keys[place], purchase["payTo"].as_str().unwrap_or_default()),
                    price,
                    self.spent_under(&keys[place + 1], *slot),
                )?;
            }
        }
        for key in keys {
            if !self.sums.iter().any(|it| it.key == key) {
                self.sums.push(Sum { key: key.clone(), ..Sum::default() });
            }
            self.sums
                .iter_mut()
                .filter(|it| it.key == key)
                .for_each(|it| it.add(*slot, price.scaled()));
        }
        self.forget(*slot, limits);
        self.history.truncate(MAX_HISTORY - 1);
        self.history.insert(0, purchase.clone());
        self.note(purchase, &json!({ "moneyMoved": "maybe", "counted": price }));
        Ok(())
    }

    fn forget(&mut self, slot: u64, limits: &[ScopedLimit]) {
        for sum in &mut self.sums {
            sum.slots.retain(|it| it.number.saturating_add(SLOTS_A_DAY) >= slot);
        }
        let is_needed = |key: &str| {
            limits.iter().any(|it| key.starts_with(it.scope().as_str()) && it.covers(key))
        };
        let is_spare = |it: &Sum| {
            it.slots.is_empty() && it.key.split_once(' ').is_some_and(|(_, key)| !is_needed(key))
        };
        while self.sums.len() > MAX_SUMS {
            let spare = self.sums.iter().enumerate().filter(|(_, it)| is_spare(it));
            let Some((place, _)) = spare.min_by_key(|(_, it)| it.total) else { return };
            self.sums.swap_remove(place);
        }
    }

    /// Gives back part of a purchase. The caller must know that it can never be collected.
    pub fn give_back(&mut self, purchase: &Value, part: &Price) -> Result<()> {
        let entry = Entry::read(purchase)?;
        let (part, keys) = (part.scaled().min(entry.price.scaled()), entry.sum_keys());
        for sum in self.sums.iter_mut().filter(|it| keys.contains(&it.key)) {
            sum.total = sum.total.saturating_sub(part);
            let slots = sum.slots.iter_mut().filter(|it| it.number == entry.slot);
            slots.for_each(|it| it.sum = it.sum.saturating_sub(part));
        }
        let counted =
            self.find(purchase).and_then(|it| it["counted"].as_str()?.parse::<Price>().ok());
        let left = counted.map(|it| it.with_scaled(it.scaled().saturating_sub(part)));
        self.note(purchase, &json!({ "counted": left }));
        Ok(())
    }

    /// Sets these members of a purchase, if the history still has it.
    pub fn note(&mut self, purchase: &Value, members: &Value) {
        let Some(kept) = self.find(purchase) else { return };
        for (name, value) in members.as_object().into_iter().flatten() {
            kept[name] = value.clone();
        }
    }

    fn find(&mut self, purchase: &Value) -> Option<&mut Value> {
        self.history
            .iter_mut()
            .find(|it| it.is_object() && it["paymentId"] == purchase["paymentId"])
    }
}

impl Sum {
    fn add(&mut self, number: u64, amount: Amount) {
        self.total = self.total.saturating_add(amount);
        match self.slots.last_mut() {
            // A clock that has gone back must not let a purchase leave the day early.
            Some(last) if last.number >= number => last.sum = last.sum.saturating_add(amount),
            _ => self.slots.push(Slot { number, sum: amount }),
        }
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;
    use crate::Code;

    const DAY_SECS: u64 = 24 * 3600;

    fn purchase(host: &str, at_secs: u64) -> Value {
        let (resource, payee) = (format!("GET https://{host}/a"), crate::Address::ZERO.to_string());
        json!({ "paymentId": format!("{host}{at_secs}"), "atSecs": at_secs, "resource": resource, "price": "$1", "payTo": payee })
    }

    /// Every step goes through the stored text.
    fn reserve(text: &mut Option<String>, purchase: &Value) -> core::result::Result<(), Code> {
        let usd = |text: &str| text.parse::<Price>().unwrap();
        let budget = Budget {
            per_day: Some(usd("$3")),
            total: Some(usd("$5")),
            ..Budget::per_call(usd("$1"))
        };
        let mut journal = Journal::read(text.as_deref()).unwrap();
        let limits = ["origin=*, per_day=$2".parse().unwrap()];
        journal.reserve(purchase, &budget, &limits).map_err(|it| it.code)?;
        *text = Some(journal.write());
        Ok(())
    }

    #[test]
    fn holds_a_day_an_origin_and_a_total() {
        let (mut text, later) = (None, DAY_SECS + SLOT_SECS);
        let calls = [
            ("a", 0, true),
            ("a", 1, true),
            ("a", 2, false),
            ("b", 3, true),
            ("c", DAY_SECS, false),
            ("a", later, true),
            ("c", 0, true),
            ("d", 9 * DAY_SECS, false),
        ];
        for (host, at_secs, fits) in calls {
            let expected = if fits { Ok(()) } else { Err(Code::BudgetExhausted) };
            assert_eq!(
                reserve(&mut text, &purchase(host, at_secs)),
                expected,
                "{host} at {at_secs}"
            );
        }
        let journal = Journal::read(text.as_deref()).unwrap();
        assert_eq!(journal.spent("USDC", later).day, "$2".parse::<Price>().unwrap().scaled());
    }

    #[test]
    fn gives_back_no_more_than_a_purchase_took() {
        let mut text = None;
        (0..2).for_each(|at_secs| reserve(&mut text, &purchase("a", at_secs)).unwrap());
        let mut journal = Journal::read(text.as_deref()).unwrap();
        journal.give_back(&purchase("a", 0), &"$9".parse().unwrap()).unwrap();
        assert_eq!(journal.history()[1]["counted"], "0 USDC");
        text = Some(journal.write());
        assert_eq!(reserve(&mut text, &purchase("a", 2)), Ok(()));
        assert_eq!(reserve(&mut text, &purchase("a", 3)), Err(Code::BudgetExhausted));
    }

    #[test]
    fn takes_no_damaged_or_later_text_for_an_empty_one() {
        for text in ["", "{}", r#"{"version":1,"sums":[{}],"history":[]}"#, r#"{"version":2}"#] {
            assert_eq!(Journal::read(Some(text)).unwrap_err().code, Code::LedgerUnavailable);
        }
    }
}
