//! Messages on a stream.

use std::io;

use farthing_core::{
    Error, error,
    wire::{self, Message},
};
use futures::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, io::BufReader};
use libp2p::Stream;

const PIECE_BYTES: usize = 16 * 1024;

/// Why no message was read.
#[derive(Debug)]
pub enum ReadError {
    /// The stream ended between two frames, or failed.
    Ended,
    /// The frame is too long or cut short. Nothing after it can be read.
    Broken(Error),
    /// The frame is whole, and was refused or holds no message that we know. The next one can be read.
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

    /// Adds the next `length` bytes to `bytes`, or as many as come before the stream ends.
    async fn take(&mut self, length: usize, bytes: &mut Vec<u8>) -> Result<usize, ReadError> {
        let (start, mut end) = (bytes.len(), bytes.len());
        bytes.reserve_exact(length);
        bytes.resize(start + length, 0);
        while end < bytes.len() {
            match self.0.read(&mut bytes[end..]).await.map_err(|_| ReadError::Ended)? {
                0 => bytes.truncate(end),
                read => end += read,
            }
        }
        Ok(end - start)
    }

    /// Reads a message.
    pub async fn read(&mut self) -> Result<Message, ReadError> {
        self.read_within(|_| Ok(())).await
    }

    /// The same, asking `may_hold` before the frame grows to a size. A frame that it refuses is
    /// skipped. Memory grows with what arrives, and not with what a prefix promises.
    pub async fn read_within(
        &mut self,
        mut may_hold: impl FnMut(usize) -> Result<(), Error>,
    ) -> Result<Message, ReadError> {
        let mut bytes = Vec::new();
        let length = match (self.take(4, &mut bytes).await?, bytes.first_chunk()) {
            (_, Some(prefix)) => wire::payload_length(*prefix).map_err(ReadError::Broken)?,
            (0, None) => return Err(ReadError::Ended),
            (got, None) => return Err(truncated(got, 4)),
        };
        let (mut got, mut allowed) = (0, Ok(()));
        while got < length {
            let piece = PIECE_BYTES.min(length - got);
            allowed = allowed.and_then(|()| may_hold(got + piece));
            if got == 0 || allowed.is_err() {
                bytes = Vec::new();
            }
            match self.take(piece, &mut bytes).await? {
                short if short < piece => return Err(truncated(got + short, length)),
                _ => got += piece,
            }
        }
        allowed
            .and_then(|()| Message::from_payload(&bytes[..length]))
            .map_err(ReadError::Unreadable)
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
