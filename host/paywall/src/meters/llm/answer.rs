//! Finding the usage in a model's answer: one JSON object, or server-sent events.

use http::HeaderMap;
use serde_json::{Map, Value};

use super::{
    Dialect, Model,
    scanner::{Found, Scanner},
    tokens::Tokens,
};
use crate::{Gauge, Usage};

/// An event is held until its end, unless it is longer than this.
const MAX_HELD_BYTES: usize = 8192;
const DATA: &[u8] = b"data:";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Unknown,
    Json,
    Events,
    /// The last event has come, and is held.
    Over,
}

pub struct Reader {
    dialect: Dialect,
    model: (String, Model),
    /// Whether the event with only the usage is one that the buyer did not ask for.
    hides_usage: bool,
    form: Form,
    scanner: Scanner,
    event: Event,
    /// Each count, as it was last given.
    usage: Map<String, Value>,
    /// Whether that covers the whole output.
    is_final: bool,
    has_failed: bool,
}

#[derive(Default)]
struct Event {
    held: Vec<u8>,
    /// Whether some of it has been passed on.
    is_long: bool,
    /// The start of the line in hand, and that of the event's data.
    line: Vec<u8>,
    data: Vec<u8>,
}

impl Reader {
    pub fn new(dialect: Dialect, model: (String, Model), hides_usage: bool) -> Self {
        let (scanner, event, usage, is_final, has_failed) = Default::default();
        Self {
            dialect,
            model,
            hides_usage,
            form: Form::Unknown,
            scanner,
            event,
            usage,
            is_final,
            has_failed,
        }
    }

    /// Takes in what one object has said, and returns whether that had a usage.
    fn note(&mut self, Found { usage, kind, error, .. }: &Found) -> bool {
        self.has_failed |= !matches!(&error[..], b"" | b"null") || kind == br#""response.failed""#;
        let Ok(usage) = serde_json::from_slice::<Map<String, Value>>(usage) else { return false };
        if self.dialect == Dialect::OpenAi {
            self.usage.clear();
        }
        let is_count = |name: &str| name.contains("_tokens") || name == "iterations";
        let is_room = self.usage.len() < 64;
        self.usage.extend(
            usage.into_iter().filter(|(name, it)| is_room && is_count(name) && !it.is_null()),
        );
        self.is_final = kind != br#""message_start""#;
        true
    }

    fn end_event(&mut self, out: &mut Vec<u8>) {
        let (found, event) =
            (std::mem::take(&mut self.scanner).found, std::mem::take(&mut self.event));
        let has_usage = self.note(&found);
        let last: [&[u8]; 3] =
            [br#""message_stop""#, br#""response.completed""#, br#""response.incomplete""#];
        if event.data == b"[DONE]" || last.contains(&&found.kind[..]) {
            (self.form, self.event) = (Form::Over, event);
        } else if !(self.hides_usage && has_usage && found.choices == b"[]" && !event.is_long) {
            out.extend(event.held);
        }
    }

    fn push_event(&mut self, byte: u8, out: &mut Vec<u8>) {
        let Event { held, is_long, line, data } = &mut self.event;
        if held.len() >= MAX_HELD_BYTES {
            out.append(held);
            *is_long = true;
        }
        held.push(byte);
        match byte {
            b'\r' => {}
            b'\n' if line.is_empty() => self.end_event(out),
            b'\n' => line.clear(),
            _ if line == DATA => {
                data.extend((data.len() < 8 && byte != b' ').then_some(byte));
                self.scanner.push(byte);
            }
            _ => line.extend((line.len() < DATA.len()).then_some(byte)),
        }
    }
}

impl Gauge for Reader {
    fn reads_body(&self) -> bool {
        true
    }

    fn feed(&mut self, chunk: &[u8], out: &mut Vec<u8>) -> bool {
        for &byte in chunk {
            if self.form == Form::Unknown && !byte.is_ascii_whitespace() && byte.is_ascii() {
                self.form = if byte == b'{' { Form::Json } else { Form::Events };
            }
            match self.form {
                Form::Unknown | Form::Json => {
                    self.scanner.push(byte);
                    out.push(byte);
                }
                Form::Events => self.push_event(byte, out),
                Form::Over => break,
            }
        }
        self.form == Form::Over
    }

    fn finish(&mut self, _: &HeaderMap, out: &mut Vec<u8>) -> Option<Usage> {
        let scanner = std::mem::take(&mut self.scanner);
        self.note(&scanner.found);
        out.append(&mut self.event.held);
        let is_known = self.is_final && !self.has_failed && scanner.is_whole();
        let ((name, model), tokens) =
            (&self.model, Tokens::read(self.dialect, &self.usage).filter(|_| is_known)?);
        Some(Usage { amount: tokens.cost(model), counts: tokens.to_json(name) })
    }
}
