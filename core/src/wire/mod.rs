//! The frames of the libp2p protocols: a 4-byte big-endian length, then the msgpack map
//! `{"type": id, "data": {fields by name}}`. Unknown keys are ignored, so new ones can be added.
//!
//! ```
//! use farthing_core::wire::{self, EdgesQuery, Message};
//!
//! let message = Message::from(EdgesQuery { after: Default::default() });
//! let frame = message.to_frame()?;
//! let (prefix, payload) = frame.split_first_chunk().unwrap();
//! assert_eq!(wire::payload_length(*prefix)?, payload.len());
//! assert_eq!(Message::from_payload(payload)?, message);
//! # Ok::<(), farthing_core::Error>(())
//! ```

#[macro_use]
mod field;

mod calls;
mod fault;
mod gossip;
mod negotiation;
mod network;
mod payments;
mod routing;
mod value;

use alloc::{format, string::String, vec, vec::Vec};

pub use calls::{
    Accounts, Answer, Body, Call, Offer, Offers, OffersQuery, Outcomes, OutcomesQuery, Pending,
};
pub use fault::Fault;
use field::{Field, Fields};
pub use gossip::{
    Agent, AgentAnnounce, Agents, AgentsQuery, Audit, AuditQuery, Capabilities, Capability, Edges,
    EdgesQuery, Receipt, ReceiptsAnnounce,
};
pub use negotiation::{
    Agreement, NegotiateAccept, NegotiateCounter, NegotiatePropose, NegotiateReject, ServiceTerms,
};
pub use network::{ChannelAnnounce, HtlcCancel, HtlcFulfill, HtlcPropose};
pub use payments::{
    Draw, PaymentAck, PaymentClose, PaymentOpen, PaymentUpdate, ReceiptLink, Standing,
};
pub use routing::{
    Arrival, Bill, HashQuery, Leg, Lock, LockSet, Onward, PaymentHash, Route, RouteQuery,
};
use value::Value;

use crate::{Error, Result, error};

/// The protocol that opens, pays and closes channels.
pub const PAYMENTS_PROTOCOL: &str = "/agentic-payments/1.0.0";
/// The protocol that carries calls.
pub const CALLS_PROTOCOL: &str = "/farthing/calls/1.0.0";
/// The largest payload.
pub const MAX_PAYLOAD_BYTES: usize = 1 << 20;

const FAULT: u64 = 15;

fn within(message: &str, why: String) -> Error {
    error!(MalformedMessage, "in {message}, {why}")
}

macro_rules! messages {
    ($($kind:ident = $id:literal $name:literal,)+) => {
        /// Any message of either protocol.
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(clippy::large_enum_variant, reason = "one is held at a time")]
        pub enum Message {
            $(#[doc = $name] $kind($kind),)+
        }

        $(impl From<$kind> for Message {
            fn from(message: $kind) -> Self {
                Self::$kind(message)
            }
        })+

        impl Message {
            /// The name of its type.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$kind(_) => $name,)+ }
            }

            fn parts(&self) -> (u64, Value<'_>) {
                match self { $(Self::$kind(message) => ($id, message.write()),)+ }
            }

            fn from_parts(id: u64, envelope: &Fields<'_, '_>) -> Result<Self> {
                match id {
                    $($id => envelope.get("data").map(Self::$kind).map_err(|why| within($name, why)),)+
                    _ => Err(error!(UnsupportedMessage, "no message has the type {id}")),
                }
            }
        }
    };
}

messages! {
    PaymentOpen = 1 "PAYMENT_OPEN",
    PaymentUpdate = 2 "PAYMENT_UPDATE",
    PaymentClose = 3 "PAYMENT_CLOSE",
    PaymentAck = 4 "PAYMENT_ACK",
    HtlcPropose = 5 "HTLC_PROPOSE",
    HtlcFulfill = 6 "HTLC_FULFILL",
    HtlcCancel = 7 "HTLC_CANCEL",
    ChannelAnnounce = 8 "CHANNEL_ANNOUNCE",
    NegotiatePropose = 9 "NEGOTIATE_PROPOSE",
    NegotiateCounter = 10 "NEGOTIATE_COUNTER",
    NegotiateAccept = 11 "NEGOTIATE_ACCEPT",
    NegotiateReject = 12 "NEGOTIATE_REJECT",
    Fault = 15 "ERROR",
    OffersQuery = 32 "OFFERS_QUERY",
    Offers = 33 "OFFERS",
    Call = 34 "CALL",
    Answer = 35 "ANSWER",
    Body = 36 "BODY",
    OutcomesQuery = 37 "OUTCOMES_QUERY",
    Outcomes = 38 "OUTCOMES",
    HashQuery = 39 "HASH_QUERY",
    PaymentHash = 40 "HASH",
    RouteQuery = 41 "ROUTE_QUERY",
    Route = 42 "ROUTE",
    AgentsQuery = 43 "AGENTS_QUERY",
    Agents = 44 "AGENTS",
    EdgesQuery = 45 "EDGES_QUERY",
    Edges = 46 "EDGES",
    AuditQuery = 47 "AUDIT_QUERY",
    Audit = 48 "AUDIT",
    Arrival = 49 "ARRIVAL",
}

/// Reads a frame's prefix.
pub fn payload_length(prefix: [u8; 4]) -> Result<usize> {
    check_length(u32::from_be_bytes(prefix) as usize)
}

fn check_length(length: usize) -> Result<usize> {
    if length > MAX_PAYLOAD_BYTES {
        return Err(error!(
            RequestTooLarge,
            "the message has {length} bytes, over the limit of {MAX_PAYLOAD_BYTES}"
        ));
    }
    Ok(length)
}

impl Message {
    /// The prefix and the payload, unless that is over the limit.
    pub fn to_frame(&self) -> Result<Vec<u8>> {
        let (id, data) = self.parts();
        let mut frame = Value::Map(vec![("type", Value::Uint(id)), ("data", data)]).encode(&[0; 4]);
        let length = check_length(frame.len() - 4)? as u32;
        frame[..4].copy_from_slice(&length.to_be_bytes());
        Ok(frame)
    }

    /// Reads what follows a prefix.
    pub fn from_payload(payload: &[u8]) -> Result<Self> {
        check_length(payload.len())?;
        let malformed = |why: &str| error!(MalformedMessage, "the message cannot be read: {why}");
        let value = Value::decode(payload).map_err(malformed)?;
        let envelope = Fields::of(&value).map_err(|why| malformed(&format!("it {why}")))?;
        let id = envelope.get("type").map_err(|why| malformed(&why))?;
        match Self::from_parts(id, &envelope) {
            // It is still an error, and must not be answered with one.
            Err(why) if id == FAULT => Ok(Fault::from(why).into()),
            read => read,
        }
    }
}
