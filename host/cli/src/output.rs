//! What a command prints, for people or as JSON, and the code that it exits with.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
};

use anyhow::Result;
use base64::{Engine, engine::general_purpose::STANDARD};
use clap::error::ContextKind;
use farthing_core::{Code, MoneyMoved, printable, without_keys};
use farthing_ledger::now_ms;
use farthing_paywall::rfc3339;
use serde_json::{Value, json};

pub const EXIT_CODES: &str = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 a payment or receipt \
    was refused, 4 the server answered 400 or above";

/// A failure that the command has already described.
#[derive(Debug)]
pub enum Reported {
    /// A check failed.
    Failed = 1,
    /// The server's status was 400 or above.
    HttpError = 4,
}

impl Display for Reported {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}

impl std::error::Error for Reported {}

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
    /// Whether standard error is a log in JSON.
    pub logs_json: bool,
}

impl Output {
    /// Shows rows, each as JSON and as text. The JSON has them under `name`.
    pub fn list(self, name: &str, rows: impl Iterator<Item = (Value, String)>) -> Result<()> {
        let (json, lines): (Vec<_>, Vec<_>) = rows.unzip();
        let text = if lines.is_empty() { "None is known.".into() } else { lines.join("\n") };
        self.show(&serde_json::json!({ name: json }), text)
    }

    /// Prints a result, as one line of JSON or as text.
    pub fn show(self, json: &Value, text: impl Display) -> Result<()> {
        let mut stdout = io::stdout().lock();
        if self.json { writeln!(stdout, "{json}") } else { writeln!(stdout, "{text}") }?;
        Ok(stdout.flush()?)
    }

    pub fn fail(self, failure: &anyhow::Error) -> ExitCode {
        match failure.downcast_ref() {
            Some(Reported::Failed) => return ExitCode::from(Reported::Failed as u8),
            Some(Reported::HttpError) => return ExitCode::from(Reported::HttpError as u8),
            None => {}
        }
        // Whoever reads our output, such as `head`, has had enough.
        if failure
            .downcast_ref()
            .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::FAILURE;
        }
        let (ours, message) =
            (failure.downcast_ref::<farthing_core::Error>(), format!("{failure:#}"));
        let mut error = ours.map_or_else(|| json!({}), |error| json!(error));
        error["message"] = message.as_str().into();
        if self.json {
            let _ = self.show(&json!({ "error": error }), "");
        } else if self.logs_json {
            (error["timestamp"], error["level"]) = (rfc3339(now_ms()).into(), "ERROR".into());
            eprintln!("{error}");
        } else {
            let code = ours.map(|error| format!(" [{}]", error.code)).unwrap_or_default();
            let money = match ours.and_then(|error| Some((error.payment_id?, error.money_moved))) {
                Some((id, MoneyMoved::No)) => format!("\npayment {id} was not charged"),
                Some((id, MoneyMoved::Maybe)) => format!("\npayment {id} may have been charged"),
                Some((id, MoneyMoved::Yes)) => format!("\npayment {id} was charged"),
                None => String::new(),
            };
            eprintln!("error{code}: {message}{money}");
        }
        use Code::*;
        match ours.map(|error| error.code) {
            None
            | Some(
                InvalidAmount | InvalidAddress | InvalidKey | InvalidOption | NotFound | NotAllowed,
            )
            | Some(RequestFailed | TransactionFailed | InvalidPlugin | PluginFailed)
            | Some(CpuLimit | TimeLimit | MemoryLimit | OutputLimit | LogLimit) => {
                ExitCode::FAILURE
            }
            Some(_) => ExitCode::from(3),
        }
    }
}

/// Reports a wrong command line. The parser quotes what it refuses, which may be a misplaced key or
/// a URL with an API key in it.
pub fn wrong_usage(error: &clap::Error) -> ExitCode {
    let mut message = without_keys(&error.to_string());
    let refused =
        [ContextKind::InvalidValue, ContextKind::InvalidArg, ContextKind::InvalidSubcommand];
    for value in refused.into_iter().filter_map(|kind| error.get(kind)) {
        let value = without_keys(&value.to_string());
        if value.contains(['/', '@']) {
            message = message.replace(&format!("'{value}'"), "(hidden: it may hold a credential)");
        }
    }
    if std::env::args_os().any(|argument| argument == "--json") {
        let _ = Output { json: true, logs_json: false }
            .show(&json!({ "error": { "message": message } }), "");
    } else {
        eprint!("{message}");
    }
    ExitCode::from(2)
}

/// Puts bytes into JSON: as text under `name`, or else as base64 under `name_base64`.
pub fn put_bytes(json: &mut Value, name: &str, bytes: Vec<u8>) {
    match String::from_utf8(bytes) {
        Ok(text) => json[name] = text.into(),
        Err(binary) => json[format!("{name}_base64")] = STANDARD.encode(binary.as_bytes()).into(),
    }
}

/// Lines of a label and a value, with the values aligned.
pub fn labelled<'a>(rows: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    let lines: Vec<String> =
        rows.iter().map(|(label, value)| format!("{label:width$}  {value}")).collect();
    lines.join("\n")
}

/// Rows under their columns' names. The first `labels` columns are text, and the rest are numbers.
pub fn table(names: &[&str], rows: impl Iterator<Item = Vec<String>>, labels: usize) -> String {
    let shown = |row: Vec<String>| Vec::from_iter(row.iter().map(|it| printable(it, usize::MAX)));
    let names = names.iter().map(ToString::to_string).collect();
    let rows = Vec::from_iter([names].into_iter().chain(rows).map(shown));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths = Vec::from_iter((0..rows[0].len()).filter_map(width));
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            if column < labels { format!("{cell:width$}") } else { format!("{cell:>width$}") }
        });
        Vec::from_iter(cells).join("  ")
    };
    Vec::from_iter(rows.iter().map(line)).join("\n")
}

/// A JSON object's members as labelled lines. Nulls and nested objects are left out.
pub fn members(json: &Value) -> String {
    let text = |value: &Value| match value {
        Value::Null | Value::Object(_) => None,
        Value::String(text) => Some(printable(text, usize::MAX)),
        other => Some(other.to_string()),
    };
    let members = json.as_object().into_iter().flatten();
    labelled(members.filter_map(|(name, value)| Some((name.as_str(), text(value)?))))
}
