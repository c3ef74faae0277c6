//! Where a manifest or a configuration is not the TOML that it should be.

/// The line of a fault in `text`, and its cause. The parser's own rendering quotes the line, which
/// may hold a password.
pub fn toml_fault(text: &str, why: &toml::de::Error) -> (usize, String) {
    let before = text.bytes().take(why.span().unwrap_or_default().start);
    let index = before.filter(|byte| *byte == b'\n').count();
    // Web pages and word processors put these in, and they look like the plain ones.
    let is_lookalike =
        |c: &char| !c.is_ascii() && (c.is_whitespace() || "\u{200b}“”‘’".contains(*c));
    let hint =
        text.lines().nth(index).and_then(|line| line.chars().find(is_lookalike)).map(|c| {
            format!("; the line has U+{:04X}, so retype its spaces and quotes", u32::from(c))
        });
    (index + 1, format!("{}{}", why.message(), hint.unwrap_or_default()))
}
