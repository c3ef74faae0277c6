//! One stream: a message in, its answer out, and again.

use std::time::Duration;

use farthing_core::{
    Error, error,
    wire::{Fault, Message},
};
use farthing_link::{CALLS, Frames, ReadError};
use libp2p::StreamProtocol;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::{caller::Caller, desk::Desk, memory::Share};

/// Between two messages.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// For the rest of a frame to arrive once it has begun, and for a frame of ours to be taken.
const FRAME_TIMEOUT: Duration = Duration::from_secs(30);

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

async fn read(frames: &mut Frames, memory: &mut Share<'_>) -> Result<Message, ReadError> {
    let reading = frames.read_within(|bytes| memory.grow_to(bytes));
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
        let mut memory = desk.memory.share(caller.address);
        let read = match read(&mut frames, &mut memory).await {
            Ok(read) => Ok(read),
            Err(ReadError::Unreadable(error)) => Err(error),
            Err(ReadError::Broken(error)) => return end_with(frames, error).await,
            Err(ReadError::Ended) => return,
        };
        let then = match (desk.admit(caller), read) {
            // Answering one could go back and forth for ever.
            (_, Ok(Message::Fault(_))) => Then::Continue,
            (Err(error), _) | (_, Err(error)) => send(&mut frames, Fault::from(error)).await,
            (_, Ok(Message::Call(call))) if protocol == CALLS => {
                desk.call(caller, call, memory, &mut frames).await
            }
            (_, Ok(message)) => {
                send(&mut frames, desk.answer(caller, &protocol, message).await).await
            }
        };
        if then == Then::End {
            return;
        }
    }
    let _ = timeout(FRAME_TIMEOUT, frames.close()).await;
}
