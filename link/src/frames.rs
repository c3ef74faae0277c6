//! Messages on a stream.

use std::io;

use farthing_core::{
    Error, error,
    wire::{self, Message},
};
use futures::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, io::BufReader};
use libp2p::Stream;

/// Why no message was read.
#[derive(Debug)]
pub enum ReadError {
    /// The stream ended between two frames, or failed.
    Ended,
    /// The frame is too long or cut short. Nothing after it can be read.
    Broken(Error),
    /// The frame is whole, and holds no message that we know. The next one can be read.
    Unreadable(Error),
}

/// A stream of frames.
pub struct Frames(BufReader<Stream>);

impl From<Stream> for Frames {
    fn from(stream: Stream) -> Self {
        Self(BufReader::with_capacity(2048, stream))
    }
}

fn truncated(got: usize, wanted: usize) -> ReadError {
    ReadError::Broken(error!(MalformedMessage, "the frame ends after {got} of {wanted} bytes"))
}

impl Frames {
    /// Waits until there is something to read, and returns false if the stream has ended instead.
    /// Nothing is lost if this is cancelled.
    pub async fn has_more(&mut self) -> bool {
        self.0.fill_buf().await.is_ok_and(|bytes| !bytes.is_empty())
    }

    /// Memory grows with what arrives, and not with what a prefix promises.
    async fn take(&mut self, length: usize) -> Result<Vec<u8>, ReadError> {
        let mut bytes = Vec::with_capacity(length.min(16 * 1024));
        let read = (&mut self.0).take(length as u64).read_to_end(&mut bytes).await;
        match read.map_err(|_| ReadError::Ended)? {
            got if got < length => Err(truncated(got, length)),
            _ => Ok(bytes),
        }
    }

    /// Reads a frame's prefix.
    pub async fn read_length(&mut self) -> Result<usize, ReadError> {
        if !self.has_more().await {
            return Err(ReadError::Ended);
        }
        let prefix = self.take(4).await?.try_into().unwrap_or_default();
        wire::payload_length(prefix).map_err(ReadError::Broken)
    }

    /// Reads the rest of that frame.
    pub async fn read_payload(&mut self, length: usize) -> Result<Message, ReadError> {
        Message::from_payload(&self.take(length).await?).map_err(ReadError::Unreadable)
    }

    /// Reads a message.
    pub async fn read(&mut self) -> Result<Message, ReadError> {
        let length = self.read_length().await?;
        self.read_payload(length).await
    }

    /// Writes a frame.
    pub async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        self.0.write_all(frame).await?;
        self.0.flush().await
    }

    /// Says that nothing more will be written. Dropping a stream resets it instead, and the other
    /// side may then lose what it has not read.
    pub async fn close(&mut self) {
        let _ = self.0.close().await;
    }
}
