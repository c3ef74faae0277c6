//! One stream: a message in, its answer out, and again.

use std::{net::IpAddr, time::Duration};

use farthing_core::{
    Error, error,
    wire::{Fault, Message},
};
use farthing_link::{CALLS, Frames, ReadError};
use libp2p::StreamProtocol;
use tokio::{sync::SemaphorePermit, time::timeout};
use tokio_util::sync::CancellationToken;

use crate::desk::Desk;

/// Between two messages.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// For the rest of a frame to arrive once it has begun, and for a frame of ours to be taken.
const FRAME_TIMEOUT: Duration = Duration::from_secs(30);
/// Longer frames share [`LARGE_FRAMES_BYTES`], so that many slow ones cannot fill the memory.
const SMALL_FRAME_BYTES: usize = 16 * 1024;
pub const LARGE_FRAMES_BYTES: usize = 256 << 20;

pub struct Caller {
    pub peer: String,
    pub address: IpAddr,
}

/// Whether a stream can carry another exchange.
#[derive(PartialEq, Eq)]
pub enum Then {
    Continue,
    End,
}

pub async fn send(frames: &mut Frames, message: impl Into<Message>) -> Then {
    let frame = message.into().to_frame().or_else(|why| Message::from(Fault::from(why)).to_frame());
    match timeout(FRAME_TIMEOUT, frames.write(&frame.unwrap_or_default())).await {
        Ok(Ok(())) => Then::Continue,
        _ => Then::End,
    }
}

pub async fn end_with(mut frames: Frames, error: Error) {
    send(&mut frames, Fault::from(error)).await;
    let _ = timeout(FRAME_TIMEOUT, frames.close()).await;
}

async fn read<'a>(
    desk: &'a Desk,
    frames: &mut Frames,
) -> Result<(Message, Option<SemaphorePermit<'a>>), ReadError> {
    let reading = async {
        let length = frames.read_length().await?;
        let memory = match length > SMALL_FRAME_BYTES {
            true => desk.large_frames.acquire_many(length as u32).await.ok(),
            false => None,
        };
        Ok((frames.read_payload(length).await?, memory))
    };
    timeout(FRAME_TIMEOUT, reading).await.unwrap_or_else(|_| {
        let secs = FRAME_TIMEOUT.as_secs();
        Err(ReadError::Broken(error!(
            MalformedMessage,
            "the frame did not arrive whole in {secs} s"
        )))
    })
}

pub async fn serve(
    desk: &Desk,
    caller: &Caller,
    protocol: StreamProtocol,
    mut frames: Frames,
    stop: &CancellationToken,
) {
    while let Some(Ok(true)) =
        stop.run_until_cancelled(timeout(IDLE_TIMEOUT, frames.has_more())).await
    {
        let read = match read(desk, &mut frames).await {
            Ok(read) => Ok(read),
            Err(ReadError::Unreadable(error)) => Err(error),
            Err(ReadError::Broken(error)) => return end_with(frames, error).await,
            Err(ReadError::Ended) => return,
        };
        let then = match desk.seller.admit(caller.address).and(read) {
            Ok((Message::Call(call), _memory)) if protocol == CALLS => {
                desk.call(caller, call, &mut frames).await
            }
            Ok((message, _memory)) => match desk.answer(caller, &protocol, message).await {
                Some(answer) => send(&mut frames, answer).await,
                None => Then::Continue,
            },
            Err(error) => send(&mut frames, Fault::from(error)).await,
        };
        if then == Then::End {
            return;
        }
    }
    let _ = timeout(FRAME_TIMEOUT, frames.close()).await;
}
