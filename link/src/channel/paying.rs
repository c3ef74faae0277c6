//! One payment: stored, sent until it is answered, and concluded.

use std::time::Duration;

use farthing_core::{
    Address, Amount, B128, Code, Error, MoneyMoved, PaymentId, Result, U256,
    channel::{self, Room, Tab},
    error,
    wire::{Bill, Draw, Lock, Message, OutcomesQuery, PaymentUpdate, Pending},
};
use libp2p::StreamProtocol;

use super::{Channel, session::Session};
use crate::{
    CALLS, PAYMENTS,
    connection::{Exchange, unexpected},
    lock, random,
    time::{pauses, timeout},
};

/// How long a payment is sent again, which outlasts a restart.
const RESENDING: Duration = Duration::from_secs(30);
/// How long a receiver may take it. After that, one that it has not seen is known not to be charged.
const VALIDITY_SECS: u64 = 60;
/// How long a payment that a crashed receiver left reserved is asked about.
const RELEASING: Duration = Duration::from_secs(60);
/// How often a payment that waits for room looks for what other tabs have done.
const ROOM_POLL: Duration = Duration::from_millis(250);

/// The most that may be pending: what is set, or else a tenth of the deposit.
pub(super) fn max_pending(set: Option<Amount>, tab: &Tab) -> Amount {
    set.unwrap_or_else(|| Amount::new(tab.deposit.units() / U256::from(10)))
}

/// A payment that nothing has been signed for yet.
#[derive(Clone, Copy, Debug)]
pub struct Payment {
    /// The id under which the receiver shows it.
    pub id: PaymentId,
    /// How much, with any fee.
    pub amount: Amount,
    /// What those between the channel and the payee get of it.
    pub fee: Amount,
    /// The payee's wallet, unless the payee alone knows which of its own it is.
    pub pay_to: Option<Address>,
    draw: B128,
}

impl Payment {
    pub(super) fn routed(bill: &Bill, lock: &Lock, pay_to: Option<Address>) -> Self {
        let fee = lock.amount.saturating_sub(bill.amount);
        Self { id: bill.id(), amount: lock.amount, fee, pay_to, draw: lock.id }
    }
}

/// A pending payment that is in our hands. If this is dropped, it is left to be asked about.
pub(super) struct InFlight<'a> {
    channel: &'a Channel,
    pending: Pending,
    /// Whether a copy may have reached the receiver without its answer reaching us.
    has_lost_copy: bool,
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        lock(&self.channel.in_flight).remove(&self.pending.id);
        self.channel.concluded.notify(1);
    }
}

impl Channel {
    /// Names a new payment.
    pub fn payment(&self, amount: Amount) -> Result<Payment> {
        if amount == Amount::ZERO {
            return Err(error!(InvalidAmount, "a payment cannot be zero"));
        }
        let draw = B128::new(random()?);
        let id = channel::payment_id(self.id, draw.as_slice());
        Ok(Payment { id, amount, fee: Amount::ZERO, pay_to: Some(self.config.receiver), draw })
    }

    /// Pays the receiver for no call.
    pub async fn pay(&self, payment: Payment) -> Result<()> {
        let spending = self.admit(self.address.peer, payment, vec![self.config.receiver]).await?;
        self.note_payment(&spending, self.send(payment).await).await
    }

    async fn send(&self, payment: Payment) -> Result<()> {
        let _stream = self.streams.acquire().await;
        let (mut sale, update) = self.begin(payment).await?;
        let refusal = match sale.deliver(PAYMENTS, update.into()).await {
            Ok((Message::PaymentAck(ack), exchange)) => {
                exchange.finish();
                ack.into_outcome().err()
            }
            Ok((Message::Fault(fault), _)) => Some(fault.into()),
            Ok((other, _)) => Some(unexpected(other).about(payment.id, MoneyMoved::Maybe)),
            Err(error) => Some(error),
        };
        let Some(refusal) = refusal else {
            sale.conclude(true);
            return Ok(());
        };
        match sale.fail(refusal).await {
            error if error.money_moved == MoneyMoved::Yes => Ok(()),
            error => Err(error),
        }
    }

    /// Makes a payment pending, and returns it with a stored voucher that covers it.
    pub(super) async fn begin(&self, payment: Payment) -> Result<(InFlight<'_>, PaymentUpdate)> {
        let Payment { id, amount, draw, .. } = payment;
        let (most, patience) = (self.settings.max_pending, pauses(self.settings.timeout));
        loop {
            let (session, freed) = (self.connect().await?, self.concluded.listen());
            let expires_at = session.receiver_time_secs() + VALIDITY_SECS;
            let pending = Pending { id, amount, expires_at };
            let begun = pending.clone();
            let (room, tab) = (self.tab_writer)
                .edit(move |tab| {
                    let most = max_pending(most, tab);
                    tab.begin(begun.clone(), most)
                })
                .await?;
            if let (Room::Taken, Some(update)) = (room?, tab.update()) {
                lock(&self.in_flight).insert(id);
                let draw = Some(Draw { id: draw, amount, expires_at });
                let sale = InFlight { channel: self, pending, has_lost_copy: false };
                return Ok((sale, PaymentUpdate { draw, ..update }));
            }
            if patience.has_run_out() {
                let unanswered = self.token.display(tab.unanswered());
                return Err(error!(
                    BudgetExhausted,
                    "the seller has not answered for {unanswered}, so nothing more is signed"
                ));
            }
            if timeout(ROOM_POLL, freed).await.is_none() {
                let _ = self.resolve_orphans(&session).await;
            }
        }
    }

    /// Asks the receiver about the pending payments that are not in our hands: those of a call
    /// that was abandoned, a page that was closed, or another that is still open.
    pub(super) async fn resolve_orphans(&self, session: &Session) -> Result<()> {
        let mut orphans = self.tab().await?.pending.clone();
        orphans.retain(|payment| !lock(&self.in_flight).contains(&payment.id));
        if orphans.is_empty() { Ok(()) } else { self.resolve(session, orphans).await.map(drop) }
    }

    /// Asks about payments, and concludes those whose outcome is final.
    async fn resolve(&self, session: &Session, payments: Vec<Pending>) -> Result<Vec<MoneyMoved>> {
        let query = OutcomesQuery { channel_id: self.id, payments: payments.clone() };
        let outcomes = match self.request(session, CALLS, query.into()).await? {
            Message::Outcomes(outcomes) if outcomes.charged.len() == payments.len() => {
                outcomes.charged
            }
            other => return Err(unexpected(other)),
        };
        for (Pending { id, .. }, outcome) in payments.into_iter().zip(outcomes.clone()) {
            if outcome != MoneyMoved::Maybe {
                self.tab_writer.note(move |tab| tab.conclude(id, outcome == MoneyMoved::Yes));
            }
        }
        Ok(outcomes)
    }

    /// Learns from the receiver the channel's state, and the outcome of payments that were left.
    pub async fn synchronize(&self) -> Result<()> {
        let session = self.session().await?;
        self.greet(&session).await?;
        self.resolve_orphans(&session).await?;
        self.tell_all_paid().await
    }
}

impl InFlight<'_> {
    /// Sends the payment's one message until the first of an answer comes.
    pub async fn deliver(
        &mut self,
        protocol: StreamProtocol,
        message: Message,
    ) -> Result<(Message, Exchange)> {
        let (channel, frame, mut patience) = (self.channel, message.to_frame()?, None);
        loop {
            let (cause, is_passing) = match channel.session().await {
                Err(error) => (error.message, true),
                Ok(session) => {
                    let limit = channel.settings.timeout;
                    match session.connection.exchange(protocol.clone(), &frame, limit).await {
                        Ok(answered) => return Ok(answered),
                        Err(lost) => {
                            self.has_lost_copy |= lost.was_sent;
                            channel.hang_up(&session).await;
                            (lost.cause, lost.is_passing)
                        }
                    }
                }
            };
            if !is_passing || !patience.get_or_insert_with(|| pauses(RESENDING)).wait().await {
                return Err(match self.has_lost_copy {
                    true => error!(AnswerLost, "the payment was sent, and no answer came: {cause}"),
                    false => error!(RequestFailed, "the payment could not be sent: {cause}"),
                });
            }
        }
    }

    pub fn conclude(self, is_charged: bool) {
        let id = self.pending.id;
        self.channel.tab_writer.note(move |tab| tab.conclude(id, is_charged));
    }

    /// Ends a payment that bought no answer, and says what it cost. A refusal speaks only for the
    /// copy that it answers, so after a lost one the receiver's ledger is asked.
    pub async fn fail(self, error: Error) -> Error {
        let (channel, id) = (self.channel, self.pending.id);
        if matches!(error.code, Code::ChannelNotActive | Code::UnknownChannel) {
            let _ = async { channel.greet(&channel.session().await?).await }.await;
        }
        if !self.has_lost_copy && error.money_moved == MoneyMoved::No {
            self.conclude(false);
            return error.about(id, MoneyMoved::No);
        }
        let is_known = error.code == Code::PaymentReplayed;
        let mut patience = pauses(if is_known { RELEASING } else { Duration::ZERO });
        let outcome = loop {
            let asked = async {
                channel.resolve(&channel.session().await?, vec![self.pending.clone()]).await
            };
            let outcome = asked
                .await
                .ok()
                .and_then(|mut outcomes| outcomes.pop())
                .unwrap_or(MoneyMoved::Maybe);
            if outcome != MoneyMoved::Maybe || !patience.wait().await {
                break outcome;
            }
        };
        match (is_known, outcome) {
            (true, MoneyMoved::No) => {
                error!(AnswerLost, "the connection broke before the seller had answered; the call can be made again")
            }
            _ => error,
        }
        .about(id, outcome)
    }
}
