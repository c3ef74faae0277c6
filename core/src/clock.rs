//! Unix seconds as RFC 3339 text, and back.

use alloc::{format, string::String};

const DAY_SECS: u64 = 86_400;
/// From 1 March of year 0, which puts a leap day at the end of its year.
const EPOCH_DAYS: u64 = 719_468;

fn days_before_march(year: u64) -> u64 {
    365 * year + year / 4 - year / 100 + year / 400
}

/// Months count from March.
fn days_before_month(month: u64) -> u64 {
    (153 * month + 2) / 5
}

/// Writes `2025-11-08T10:15:00Z`.
pub fn format(unix_secs: u64) -> String {
    let (days, secs) = (unix_secs / DAY_SECS + EPOCH_DAYS, unix_secs % DAY_SECS);
    let guess = days * 400 / 146_097 + 1;
    let year = (0..=guess).rev().find(|year| days_before_march(*year) <= days).unwrap_or(0);
    let day = days - days_before_march(year);
    let month = (5 * day + 2) / 153;
    let (year, day) = (year + u64::from(month >= 10), day - days_before_month(month) + 1);
    let (month, hour, minute) = ((month + 2) % 12 + 1, secs / 3600, secs / 60 % 60);
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{:02}Z", secs % 60)
}

/// Reads a time in UTC. A fraction of a second is dropped.
pub fn parse(text: &str) -> Option<u64> {
    let (whole, rest) = text.split_at_checked(19)?;
    let fraction = rest.strip_suffix('Z').or_else(|| rest.strip_suffix("+00:00"))?;
    let digits = fraction.strip_prefix('.').or(fraction.is_empty().then_some("0"))?;
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
    let number = |at: usize, length: usize| whole.get(at..at + length)?.parse::<u64>().ok();
    let (year, month) = (number(0, 4)?, number(5, 2)?);
    let days = days_before_march(year.checked_sub(u64::from(month < 3))?)
        + days_before_month((month + 9) % 12)
        + number(8, 2)?;
    let secs = days.checked_sub(EPOCH_DAYS + 1)? * DAY_SECS
        + number(11, 2)? * 3600
        + number(14, 2)? * 60
        + number(17, 2)?;
    // Only a real date and time is written the same again.
    (format(secs).strip_suffix('Z') == Some(whole)).then_some(secs)
}
