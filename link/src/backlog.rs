//! What a peer has sent on a connection and no stream has read yet.
//!
//! Yamux buffers up to a window for each stream and cannot bound their sum. This follows its frames
//! as they arrive, so that the socket can be left unread while the sum is too high.

use std::{
    collections::{HashMap, VecDeque},
    io,
    task::{Context, Poll, Waker},
};

/// Past this many streams, a connection is ended. A node refuses them politely well before.
pub(crate) const MAX_STREAMS: usize = 320;
const MAX_BYTES: usize = 1 << 20;
/// What a buffered frame takes beside its body.
const FRAME_COST: usize = 64;

const HEADER_BYTES: usize = 12;
const DATA: u8 = 0;
const WINDOW_UPDATE: u8 = 1;
const SYN: u8 = 1;
const RST: u8 = 8;

/// A frame is kept whole until its last byte is read.
#[derive(Default)]
struct Unread {
    frames: VecDeque<usize>,
    read_of_first: usize,
}

/// It counts only the streams that the peer opened.
#[derive(Default)]
pub(crate) struct Backlog {
    header: Vec<u8>,
    body_left: usize,
    streams: HashMap<u32, Unread>,
    cost: usize,
    reader: Option<Waker>,
}

impl Backlog {
    /// Whether the socket may be read. No stream gets any of a frame before the whole has come.
    pub fn poll_room(&mut self, context: &Context<'_>) -> Poll<()> {
        if self.cost < MAX_BYTES || self.body_left > 0 {
            return Poll::Ready(());
        }
        self.reader = Some(context.waker().clone());
        Poll::Pending
    }

    /// Takes in the next bytes from the socket.
    pub fn arrive(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let skipped = self.body_left.min(bytes.len());
            self.body_left -= skipped;
            let rest = &bytes[skipped..];
            let header;
            (header, bytes) = rest.split_at(rest.len().min(HEADER_BYTES - self.header.len()));
            self.header.extend(header);
            if let Ok(header) = self.header[..].try_into() {
                self.header.clear();
                self.begin_frame(header)?;
            }
        }
        Ok(())
    }

    fn begin_frame(
        &mut self,
        [_, kind, _, flags, rest @ ..]: [u8; HEADER_BYTES],
    ) -> io::Result<()> {
        let rest = u64::from_be_bytes(rest);
        let (stream, length) = ((rest >> 32) as u32, rest as u32 as usize);
        self.body_left = if kind == DATA { length } else { 0 };
        if !matches!(kind, DATA | WINDOW_UPDATE) || flags & RST != 0 {
            return Ok(());
        }
        // Yamux refuses such a stream and goes on reading, and nothing would forget it.
        let is_refused = flags & SYN != 0
            && (self.streams.insert(stream, Unread::default()).is_some()
                || self.streams.len() > MAX_STREAMS);
        if is_refused || self.body_left > MAX_BYTES {
            return Err(io::Error::other("the peer broke Yamux's limits"));
        }
        if let Some(unread) = self.streams.get_mut(&stream).filter(|_| self.body_left > 0) {
            unread.frames.push_back(self.body_left);
            self.cost += self.body_left + FRAME_COST;
        }
        Ok(())
    }

    /// Notes what a stream has read.
    pub fn consume(&mut self, stream: u32, bytes: usize) {
        let Some(Unread { frames, read_of_first }) = self.streams.get_mut(&stream) else { return };
        *read_of_first = read_of_first.saturating_add(bytes);
        while let Some(length) = frames.pop_front_if(|length| *length <= *read_of_first) {
            *read_of_first -= length;
            self.cost -= length + FRAME_COST;
        }
        if let Some(reader) = self.reader.take_if(|_| self.cost < MAX_BYTES) {
            reader.wake();
        }
    }

    /// Notes that a stream is gone, with its buffer.
    pub fn forget(&mut self, stream: u32) {
        self.consume(stream, usize::MAX);
        self.streams.remove(&stream);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PING: u8 = 2;

    fn frame(kind: u8, flags: u8, stream: u32, length: usize) -> Vec<u8> {
        let body = vec![0; if kind == DATA { length } else { 0 }];
        [&[0, kind, 0, flags][..], &stream.to_be_bytes(), &(length as u32).to_be_bytes(), &body]
            .concat()
    }

    fn has_room(backlog: &mut Backlog) -> bool {
        backlog.poll_room(&Context::from_waker(Waker::noop())).is_ready()
    }

    #[test]
    fn counts_the_data_of_open_streams_however_it_is_split() {
        let frames = [
            frame(PING, SYN, 0, 999),
            frame(WINDOW_UPDATE, SYN, 1, 999),
            frame(DATA, 0, 1, 30),
            frame(DATA, SYN, 3, 5),
            frame(DATA, 0, 5, 40),
            frame(DATA, SYN | RST, 7, 50),
        ];
        for piece in [1, 5, 12, 13, 1000] {
            let mut backlog = Backlog::default();
            frames.concat().chunks(piece).for_each(|bytes| backlog.arrive(bytes).unwrap());
            assert_eq!((backlog.cost, backlog.streams.len()), (35 + 2 * FRAME_COST, 2));
            backlog.consume(1, 30);
            backlog.forget(3);
            backlog.arrive(&frame(DATA, 0, 3, 5)).unwrap();
            assert_eq!((backlog.cost, backlog.streams.len()), (0, 1));
        }
    }

    #[test]
    fn stops_between_frames_until_a_stream_reads() {
        let (mut backlog, large) = (Backlog::default(), frame(DATA, SYN, 1, MAX_BYTES));
        backlog.arrive(&large[..100]).unwrap();
        assert!(has_room(&mut backlog));
        backlog.arrive(&large[100..]).unwrap();
        backlog.consume(1, MAX_BYTES - 1);
        assert!(!has_room(&mut backlog));
        backlog.consume(1, 1);
        assert!(backlog.reader.is_none() && has_room(&mut backlog));
    }

    #[test]
    fn tiny_frames_count_for_the_memory_that_they_take() {
        let mut backlog = Backlog::default();
        backlog.arrive(&frame(DATA, SYN, 1, 0)).unwrap();
        backlog.arrive(&frame(DATA, 0, 1, 1).repeat(MAX_BYTES / FRAME_COST)).unwrap();
        assert!(!has_room(&mut backlog));
    }

    #[test]
    fn fails_on_a_stream_too_many_and_on_an_id_that_is_in_use() {
        let open = |id| frame(WINDOW_UPDATE, SYN, id, 0);
        let full: Vec<u8> = (1..=MAX_STREAMS as u32).flat_map(open).collect();
        assert!(Backlog::default().arrive(&full).is_ok());
        for bytes in [[full, open(999)], [open(1), open(1)]] {
            assert!(Backlog::default().arrive(&bytes.concat()).is_err());
        }
    }
}
