//! Being connected to a channel's receiver, and recognised by it.

use std::sync::Arc;

use alloy_primitives::keccak256;
use farthing_core::{
    Code, Error, Result, SecretKey,
    channel::{ChannelState, Step, peer_proof},
    error,
    wire::{Message, PaymentOpen, Standing},
};
use libp2p::{StreamProtocol, identity::Keypair};

use super::Channel;
use crate::{
    PAYMENTS,
    connection::{Connection, unexpected, unreachable},
    time::{now_ms, pauses},
    visit::PROMPT,
};

/// How far a receiver's clock may be from ours, where that decides how long money is locked.
const MAX_LEAD_SECS: u64 = 120;

#[derive(Clone)]
pub(super) struct Session {
    pub connection: Arc<Connection>,
    /// How far the receiver's clock is ahead of ours.
    lead_secs: i64,
}

impl Session {
    pub fn receiver_time_secs(&self) -> u64 {
        (now_ms() / 1000).saturating_add_signed(self.lead_secs)
    }

    pub fn checked_time_secs(&self) -> Result<u64> {
        let lead = self.lead_secs.unsigned_abs();
        (lead <= MAX_LEAD_SECS).then(|| self.receiver_time_secs()).ok_or_else(|| {
            error!(PaymentExpired, "this clock and the peer's are {lead} s apart; check yours")
        })
    }
}

#[derive(Default)]
pub(super) struct Line {
    pub session: Option<Session>,
    /// The last attempt that failed, and when it did.
    failure: Option<(u64, Error)>,
}

/// Each channel is a peer of its own, so two cannot be linked, and nothing more need be stored.
pub(super) fn identity(session_key: &SecretKey) -> Result<Keypair> {
    let seed = keccak256([b"farthing peer".as_slice(), &session_key.to_bytes()[..]].concat());
    Keypair::ed25519_from_bytes(seed.0).map_err(|why| error!(InvalidKey, "{why}"))
}

impl Channel {
    /// The session, after one attempt to begin it if there is none.
    pub(super) async fn session(&self) -> Result<Session> {
        let asked_ms = now_ms();
        let mut line = self.line.lock().await;
        match &*line {
            Line { session: Some(session), .. } if !session.connection.is_closed() => {
                Ok(session.clone())
            }
            // Those who waited share a failure, or each would wait through its own in turn.
            Line { failure: Some((at_ms, error)), .. } if *at_ms > asked_ms => Err(error.clone()),
            _ => {
                let begun = self.begin_session().await;
                let failure = begun.clone().err().map(|error| (now_ms(), error));
                *line = Line { session: begun.clone().ok(), failure };
                begun
            }
        }
    }

    /// The session, trying for as long as the settings say.
    pub(super) async fn connect(&self) -> Result<Session> {
        let mut patience = pauses(self.settings.connect_patience);
        loop {
            match self.session().await {
                Err(error) if error.code == Code::RequestFailed => {
                    // The seller's absence matters less than that the channel has been left.
                    let tab = self.tab().await?;
                    if tab.state == ChannelState::Settled || tab.deadline_secs.is_some() {
                        tab.state.after(Step::ApplyVoucher)?;
                    }
                    if !patience.wait().await {
                        return Err(error);
                    }
                }
                outcome => return outcome,
            }
        }
    }

    /// Gives a connection up, so that the next exchange makes a new one.
    pub(super) async fn hang_up(&self, broken: &Session) {
        let is_it = |session: &mut Session| Arc::ptr_eq(&session.connection, &broken.connection);
        self.line.lock().await.session.take_if(is_it);
    }

    async fn begin_session(&self) -> Result<Session> {
        let connection =
            Connection::dial(&*self.context.host, &self.identity, &self.address).await?;
        let mut session = Session { connection, lead_secs: 0 };
        let standing = self.greet(&session).await?;
        session.lead_secs = (standing.time as i64).saturating_sub((now_ms() / 1000) as i64);
        // Whatever cannot be learnt now stays pending, and is asked about again.
        let _ = self.resolve_orphans(&session).await;
        Ok(session)
    }

    /// Sends a message that is safe to repeat, and reads its one answer.
    pub(super) async fn request(
        &self,
        session: &Session,
        protocol: StreamProtocol,
        message: Message,
    ) -> Result<Message> {
        let answered = session.connection.exchange(protocol, &message.to_frame()?, PROMPT).await;
        let (answer, exchange) =
            answered.map_err(|lost| unreachable(&self.address, &lost.cause))?;
        exchange.finish();
        Ok(answer)
    }

    /// Tells the receiver of the channel, and takes in its books.
    pub(super) async fn greet(&self, session: &Session) -> Result<Standing> {
        let peer = self.identity.public().to_peer_id().to_string();
        let open = PaymentOpen {
            channel_id: self.id,
            sender: self.config.sender,
            receiver: self.config.receiver,
            total_deposit: self.tab().await?.deposit,
            nonce: 0,
            timestamp: now_ms() / 1000,
            signature: peer_proof::sign_on(&self.config, &self.key, &peer),
        };
        let standing = match self.request(session, PAYMENTS, open.into()).await? {
            Message::PaymentAck(ack) => ack.into_outcome()?,
            other => return Err(unexpected(other)),
        };
        let standing =
            standing.ok_or_else(|| error!(UnsupportedMessage, "the peer is no Farthing node"))?;
        let heard = standing.clone();
        self.tab_writer.edit(move |tab| tab.hear(&heard)).await?;
        Ok(standing)
    }
}
