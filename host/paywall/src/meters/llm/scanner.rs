//! Picking a few small members out of JSON of any length, a byte at a time.

/// How much is kept of a `usage`, which may list a tool loop's steps, and of any other member.
const MAX_USAGE_BYTES: usize = 64 * 1024;
const MAX_MEMBER_BYTES: usize = 64;
const MAX_KEY_BYTES: usize = 16;

/// The members that were found, as JSON with no white space between its parts.
#[derive(Debug, Default)]
pub struct Found {
    /// The object's own `usage`, or that of its `response` or `message`.
    pub usage: Vec<u8>,
    pub kind: Vec<u8>,
    pub choices: Vec<u8>,
    pub error: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Member {
    Usage,
    Kind,
    Choices,
    Error,
}

#[derive(Default)]
pub struct Scanner {
    pub found: Found,
    depth: usize,
    is_in_text: bool,
    is_escaped: bool,
    /// The start of the last text. Before a colon, that is a key.
    text: Vec<u8>,
    /// Whether the outer member in hand is one whose `usage` counts.
    is_in_answer: bool,
    /// The member that is being kept, and the depth of its object.
    keeping: Option<(Member, usize)>,
}

impl Scanner {
    /// Whether every bracket has been closed.
    pub fn is_whole(&self) -> bool {
        self.depth == 0
    }

    fn slot(&mut self, member: Member) -> &mut Vec<u8> {
        match member {
            Member::Usage => &mut self.found.usage,
            Member::Kind => &mut self.found.kind,
            Member::Choices => &mut self.found.choices,
            Member::Error => &mut self.found.error,
        }
    }

    fn begin_member(&mut self) {
        if self.depth == 1 {
            self.is_in_answer = matches!(&self.text[..], b"response" | b"message");
        }
        let member = match (self.depth, &self.text[..]) {
            (1, b"usage") => Member::Usage,
            (2, b"usage") if self.is_in_answer => Member::Usage,
            (1, b"type") => Member::Kind,
            (1, b"choices") => Member::Choices,
            (1, b"error") => Member::Error,
            _ => return,
        };
        self.slot(member).clear();
        self.keeping = Some((member, self.depth));
    }

    pub fn push(&mut self, byte: u8) {
        if let Some((member, depth)) = self.keeping {
            if !self.is_in_text && depth == self.depth && matches!(byte, b',' | b'}') {
                self.keeping = None;
            } else if self.is_in_text || !byte.is_ascii_whitespace() {
                let most =
                    if let Member::Usage = member { MAX_USAGE_BYTES } else { MAX_MEMBER_BYTES };
                let slot = self.slot(member);
                slot.extend((slot.len() < most).then_some(byte));
            }
        }
        match byte {
            _ if std::mem::take(&mut self.is_escaped) => {}
            b'"' => {
                self.is_in_text = !self.is_in_text;
                if self.is_in_text {
                    self.text.clear();
                }
            }
            _ if self.is_in_text => {
                self.is_escaped = byte == b'\\';
                self.text.extend((self.text.len() < MAX_KEY_BYTES).then_some(byte));
            }
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            b':' if self.keeping.is_none() => self.begin_member(),
            _ => {}
        }
    }
}
