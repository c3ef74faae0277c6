//! A buyer's EIP-2612 permit for Permit2. One for the payment's amount settles with the payment. A
//! standing one, for more, is sent first.

use std::time::Duration;

use alloy_primitives::U256;
use farthing_chain::Tag;
use farthing_core::{
    Amount, Error, InvoiceState, Result, Terms, error, evm::token, exact::Window,
    invoice::SignedPermit, permit2,
};
use farthing_ledger::{Payment, now_ms};
use farthing_settlement::rails::permit::Task;
use tokio::time::{Instant, sleep};

use super::Signed;
use crate::{
    Presented, Settings,
    refusal::{chain_unavailable, ledger_unavailable},
    schemes::{errands, readings::simulate},
    settlers::check_sponsorship,
};

/// How often, and how long apart, a node is asked for a permit that the worker's has shown.
const CATCHING_UP: (u32, Duration) = (10, Duration::from_millis(300));

impl Signed {
    async fn read<C: alloy_sol_types::SolCall>(&self, function: C) -> Result<C::Return> {
        let context = &self.scheme.context;
        context
            .chain
            .read(context.network.token.address, function, Tag::Latest)
            .await
            .map_err(chain_unavailable)
    }

    pub(super) async fn permit_nonce(&self) -> Result<U256> {
        self.read(token::noncesCall { owner: self.payer().key() }).await
    }

    pub(super) fn not_allowed(&self, terms: &Terms, why: &str) -> Error {
        let (payer, amount) = (self.payer().key(), terms.network.token.display(terms.amount));
        let takes_permit = self.scheme.has_permits && self.payload.authorization.direct.is_none();
        let or_sign = if takes_permit { ", or sign a permit" } else { "" };
        error!(
            AllowanceRequired,
            "{payer} must allow Permit2 ({}) to move {amount}, and {why}; approve Permit2{or_sign}",
            permit2::ADDRESS
        )
    }

    /// The permit that settles with the payment. It fails unless the token would take one.
    pub(super) async fn own_permit(&self, terms: &Terms, window: Window) -> Result<SignedPermit> {
        let Some(permit) = &self.permit else { return Err(self.not_allowed(terms, "has not")) };
        let (payer, nonce) = (self.payer().key(), self.permit_nonce().await?);
        let why = if !permit.is_current(&terms.network, payer, permit2::ADDRESS, nonce) {
            "its permit is not the token's next"
        } else if permit.value != terms.amount {
            "its permit is for another sum"
        } else if permit.deadline < U256::from(window.until_secs) {
            "its permit expires too soon"
        } else {
            let signature =
                farthing_core::Signature::from_bytes(&permit.signature)?.to_bytes().into();
            return Ok(SignedPermit { signature, ..permit.clone() });
        };
        Err(self.not_allowed(terms, why))
    }

    /// Has the relayer send a standing permit, and waits for its block. One that the token would not
    /// take is passed over, since another call may have brought the same.
    pub(super) async fn send_permit(
        &self,
        permit: &SignedPermit,
        terms: &Terms,
        settings: &Settings,
    ) -> Result<()> {
        let (context, payer, from_secs) =
            (&self.scheme.context, self.payer().key(), now_ms() / 1000);
        let window = Window {
            from_secs,
            until_secs: from_secs + self.scheme.settings.settle_margin.as_secs(),
        };
        self.credential.check_network(&terms.network)?;
        self.payload.check(terms, window)?;
        self.payload.verify(terms.network.chain_id)?;
        let allowance =
            || self.read(token::allowanceCall { owner: payer, spender: permit2::ADDRESS });
        let (nonce, allowed, balance) = tokio::try_join!(
            self.permit_nonce(),
            allowance(),
            self.read(token::balanceOfCall { account: payer })
        )?;
        // A permit replaces the allowance, on which served calls may rest.
        if allowed >= permit.value.units()
            || !permit.is_current(&terms.network, payer, permit2::ADDRESS, nonce)
        {
            return Ok(());
        }
        if balance < terms.amount.units() {
            return Err(terms.shortfall(payer, Amount::new(balance)));
        }
        let task = Task::new(&terms.network, payer, permit)?;
        let most_gas = self.scheme.settings.max_gas_per_payment;
        if simulate(&context.chain, &task.call, most_gas, Tag::Latest).await?.is_some() {
            return Ok(());
        }
        check_sponsorship(context, false).await?;
        let errand = task.errand(
            (terms.network.chain_id, nonce.into()),
            permit.deadline.saturating_to::<u32>().into(),
        );
        let (id, limits) = (errand.id, settings.limits.on_gasless(payer));
        let exceeded = context
            .ledger
            .queue_errand(errand, limits, now_ms())
            .await
            .map_err(ledger_unavailable)?;
        exceeded.map_or(Ok(()), |(limit, wait_ms)| Err(limit.error(wait_ms)))?;

        let is_over = |it: &Payment| {
            it.block.is_some() || it.attempts > 0 || it.state == InvoiceState::Released
        };
        let deadline = Instant::now() + settings.inclusion_wait;
        if errands::wait(context, id, deadline, is_over).await?.filter(is_over).is_none() {
            return Err(error!(
                ChainUnavailable,
                "the permit is in no block yet, and the call was not made"
            ));
        }
        for _ in 0..CATCHING_UP.0 {
            if allowance().await? != allowed {
                break;
            }
            sleep(CATCHING_UP.1).await;
        }
        Ok(())
    }
}
