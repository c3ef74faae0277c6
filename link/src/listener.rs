//! Hearing a node's gossip without passing it on.
//!
//! It subscribes by FloodSub, which GossipSub nodes serve too. That takes no place in their mesh,
//! and spares a page the download of a router that it would not use.

use farthing_core::{
    Result,
    routing::{Heard, Topic},
};
use futures::{
    AsyncReadExt, AsyncWriteExt, FutureExt, SinkExt, StreamExt,
    channel::{mpsc, oneshot},
};
use libp2p::{
    PeerId, Stream, StreamProtocol,
    identity::{Keypair, PublicKey},
    swarm::SwarmEvent,
};
use prost::Message as _;

use crate::{
    Host, PeerAddress,
    connection::{connect, unreachable},
    time::now_ms,
};

const FLOODSUB: StreamProtocol = StreamProtocol::new("/floodsub/1.0.0");
const MAX_RPC_BYTES: usize = 4 * Heard::MAX_BYTES;
const BACKLOG: usize = 64;

#[derive(prost::Message)]
struct Rpc {
    #[prost(message, repeated, tag = "1")]
    subscriptions: Vec<Subscription>,
    #[prost(message, repeated, tag = "2")]
    publish: Vec<Published>,
}

#[derive(prost::Message)]
struct Subscription {
    #[prost(bool, required, tag = "1")]
    subscribe: bool,
    #[prost(string, required, tag = "2")]
    topic: String,
}

#[derive(prost::Message)]
struct Published {
    #[prost(bytes, optional, tag = "1")]
    from: Option<Vec<u8>>,
    #[prost(bytes, optional, tag = "2")]
    data: Option<Vec<u8>>,
    #[prost(bytes, optional, tag = "3")]
    seqno: Option<Vec<u8>>,
    #[prost(string, required, tag = "4")]
    topic: String,
    #[prost(bytes, optional, tag = "5")]
    signature: Option<Vec<u8>>,
}

impl Published {
    /// Its content, if its author signed it. An Ed25519 peer id holds its key.
    fn read(mut self) -> Option<Heard> {
        let (signature, from) = (self.signature.take()?, self.from.as_ref()?);
        let (author, key) =
            (PeerId::from_bytes(from).ok()?, PublicKey::try_decode_protobuf(from.get(2..)?).ok()?);
        let signed = [b"libp2p-pubsub:".as_slice(), &self.encode_to_vec()].concat();
        (key.to_peer_id() == author && key.verify(&signed, &signature)).then_some(())?;
        Heard::read(Topic::from_name(&self.topic)?, &author.to_string(), self.data.as_ref()?)
            .ok()
            .filter(|heard| heard.is_timely(now_ms() / 1000))
    }
}

async fn read_rpc(stream: &mut Stream) -> Option<Rpc> {
    let (mut length, mut byte) = (0, [0]);
    for shift in [0, 7, 14] {
        stream.read_exact(&mut byte).await.ok()?;
        length |= usize::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 && length <= MAX_RPC_BYTES {
            let mut bytes = vec![0; length];
            stream.read_exact(&mut bytes).await.ok()?;
            return Rpc::decode(&bytes[..]).ok();
        }
    }
    None
}

/// Agents' announcements and capabilities, as they are made. It ends with the connection, and the
/// connection ends when it is dropped.
pub async fn listen(
    host: &dyn Host,
    to: &PeerAddress,
) -> Result<impl futures::Stream<Item = Heard> + use<>> {
    let mut swarm = connect(host, &Keypair::generate_ed25519(), to, &[FLOODSUB]).await?;
    let ((opened, outbound), (arrived, inbound)) = (oneshot::channel(), oneshot::channel());
    let (alive, dropped) = oneshot::channel::<()>();
    swarm.behaviour_mut().open(to.peer, FLOODSUB, opened);
    let drive = async move {
        let (mut arrived, mut events) = (Some(arrived), swarm.take_until(dropped));
        while let Some(event) = events.next().await {
            match event {
                SwarmEvent::Behaviour(it) => arrived
                    .take()
                    .into_iter()
                    .zip([it.stream])
                    .for_each(|(to, it)| drop(to.send(it))),
                SwarmEvent::ConnectionClosed { .. } => return,
                _ => {}
            }
        }
    };
    host.spawn(drive.boxed());

    let mut outbound: Stream = outbound
        .await
        .unwrap_or(Err("the connection has closed".into()))
        .map_err(|why| unreachable(to, &why))?;
    let wanted = |topic: Topic| Subscription { subscribe: true, topic: topic.as_str().into() };
    let rpc = Rpc {
        subscriptions: [Topic::Discovery, Topic::Capabilities].map(wanted).into(),
        publish: Vec::new(),
    };
    let sent =
        outbound.write_all(&rpc.encode_length_delimited_to_vec()).await.and(outbound.flush().await);
    sent.map_err(|why| unreachable(to, &why.to_string()))?;

    let (mut news, heard) = mpsc::channel(BACKLOG);
    let read = async move {
        let (_subscribed, mut inbound) = (outbound, inbound.await.ok()?);
        loop {
            for heard in
                read_rpc(&mut inbound).await?.publish.into_iter().filter_map(Published::read)
            {
                news.send(heard).await.ok()?;
            }
        }
    };
    host.spawn(read.map(|_: Option<()>| ()).boxed());
    Ok(heard.inspect(move |_| _ = &alive))
}
