//! The rows that payments share: their accounts, routes, settlements and attesters.

use std::collections::{BTreeMap, btree_map::Entry};

use alloy_primitives::{Address, B128, B256, keccak256};

use farthing_core::Id;

use super::{Payment, notes::has_own_operation};
use crate::{
    AccountId, Charge, Error, Result,
    store::{Binary, Column, Connection},
};

/// The numbers that one transaction has found or given out. Another's could have been undone.
#[derive(Default)]
pub(crate) struct References {
    accounts: BTreeMap<AccountId, (u64, Binary<Address>)>,
    /// With each, its provider's.
    routes: BTreeMap<Binary<B128>, (u64, u64)>,
    settlements: BTreeMap<(B256, u64), u64>,
    attesters: BTreeMap<Address, u64>,
}

fn operation(payment: &Payment) -> &str {
    if has_own_operation(payment) { "" } else { &payment.charge.operation }
}

fn route_digest(payment: &Payment) -> Binary<B128> {
    let charge = &payment.charge;
    let mut bytes =
        [&charge.chain.key().to_be_bytes()[..], &charge.token.key()[..], &charge.payee.key()[..]]
            .concat();
    for text in [charge.purpose.as_str(), operation(payment), &charge.rail] {
        bytes.extend((text.len() as u64).to_be_bytes().into_iter().chain(text.bytes()));
    }
    Binary(B128::from_slice(&keccak256(bytes)[..16]))
}

fn name<Key: Copy>(id: &Id<Key>) -> Option<String> {
    id.name().map(String::from)
}

fn returned<T>(row: Option<T>) -> Result<T> {
    row.ok_or_else(|| Error::Inconsistent("an insert returned no row".into()))
}

impl References {
    /// How many it holds.
    pub fn len(&self) -> usize {
        self.accounts.len() + self.routes.len() + self.settlements.len()
    }

    /// Gives new payments the numbers of their accounts and routes.
    pub fn resolve(&mut self, db: &mut dyn Connection, new: &mut [&mut Payment]) -> Result<()> {
        let digests: Vec<_> = new.iter().map(|payment| route_digest(payment)).collect();
        let accounts = unknown(&self.accounts, new.iter().map(|payment| &payment.charge.account));
        let select =
            "SELECT id, number, payer FROM accounts WHERE id IN (?*) AND LENGTH(payer) > 0";
        self.accounts.extend(db.all_in::<(AccountId, _)>(select, &accounts)?);
        let select = "SELECT digest, number, provider FROM routes WHERE digest IN (?*)";
        self.routes
            .extend(db.all_in::<(Binary<B128>, _)>(select, &unknown(&self.routes, &digests))?);

        for (payment, digest) in new.iter_mut().zip(digests) {
            let (account, Binary(payer)) = match self.accounts.entry(payment.charge.account.clone())
            {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(add_account(db, payment)?),
            };
            let (route, provider) = match self.routes.entry(digest) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(add_route(db, digest, payment)?),
            };
            let stored = &mut payment.stored;
            (stored.account, stored.route, stored.provider) = (account, route, provider);
            stored.has_own_payer = payer != payment.charge.payer.key();
        }
        Ok(())
    }

    /// The settlement of a payment that is in a block. It is made if this is the first to need it.
    pub fn settlement(
        &mut self,
        db: &mut dyn Connection,
        payment: &Payment,
        now_ms: u64,
    ) -> Result<Option<u64>> {
        let Some((transaction, block)) = payment.transaction.as_ref().zip(payment.block) else {
            return Ok(None);
        };
        let (tx_hash, insert) = (
            transaction.key(),
            "INSERT INTO settlements (tx_hash, tx_name, block, at_ms) VALUES (?1, ?2, ?3, ?4) RETURNING number",
        );
        Ok(Some(match self.settlements.entry((tx_hash, block)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                let row = params![Binary(tx_hash), name(transaction), block, now_ms];
                *new.insert(returned(db.first(insert, row)?)?)
            }
        }))
    }

    /// The number of a key that signs receipts, if it has been recorded.
    pub fn attester(&mut self, db: &mut dyn Connection, key: Address) -> Result<Option<u64>> {
        if !self.attesters.contains_key(&key) {
            let select = "SELECT address, number FROM attesters WHERE address = ?1";
            self.attesters.extend(db.first::<(Address, _)>(select, params![key])?);
        }
        Ok(self.attesters.get(&key).copied())
    }
}

fn unknown<'a, K: Column + Ord + 'a, V>(
    known: &BTreeMap<K, V>,
    wanted: impl IntoIterator<Item = &'a K>,
) -> Vec<crate::store::Value> {
    let wanted: std::collections::BTreeSet<&K> = wanted.into_iter().collect();
    crate::store::keys(wanted.into_iter().filter(|key| !known.contains_key(key)))
}

fn add_account(db: &mut dyn Connection, payment: &Payment) -> Result<(u64, Binary<Address>)> {
    let upsert = "INSERT INTO accounts (id, payer, payer_name) VALUES (?1, ?2, ?3) ON CONFLICT (id) \
                  DO UPDATE SET payer = COALESCE(accounts.payer, excluded.payer), payer_name = CASE \
                  WHEN accounts.payer IS NULL THEN excluded.payer_name ELSE accounts.payer_name END \
                  RETURNING number, payer";
    let Charge { account, payer, .. } = &payment.charge;
    returned(db.first(upsert, params![*account, Binary(payer.key()), name(payer)])?)
}

/// A rival may be adding the same row, so a conflict returns that one.
fn add_route(
    db: &mut dyn Connection,
    digest: Binary<B128>,
    payment: &Payment,
) -> Result<(u64, u64)> {
    let charge = &payment.charge;
    let upsert = "INSERT INTO providers (name, chain_id, chain_name) VALUES (?1, ?2, ?3) \
                  ON CONFLICT (name, chain_id) DO UPDATE SET name = excluded.name RETURNING number";
    let provider: u64 = returned(
        db.first(upsert, params![charge.purpose, charge.chain.key(), name(&charge.chain)])?,
    )?;
    returned(db.first(
        "INSERT INTO routes (digest, provider, operation, rail, token, payee, token_name, payee_name) \
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) \
         ON CONFLICT (digest) DO UPDATE SET rail = excluded.rail RETURNING number, provider",
        params![
            digest,
            provider,
            operation(payment).to_owned(),
            charge.rail,
            Binary(charge.token.key()),
            Binary(charge.payee.key()),
            name(&charge.token),
            name(&charge.payee)
        ],
    )?)
}
