//! Reading RFC 3339's times. A library for that would outweigh the rest of MPP in a browser.

/// The Unix second of a time such as `2027-01-02T13:44:40.5+01:00`.
pub(super) fn unix_secs(text: &str) -> Option<u64> {
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |sum: i64, it| {
            it.is_ascii_digit().then(|| sum * 10 + i64::from(it - b'0'))
        })
    };
    let (local, zone) = text.as_bytes().split_at_checked(19)?;
    let part = |at: usize| number(&local[at..at + 2]);
    let (year, month, day) = (number(&local[..4])?, part(5)?, part(8)?);
    let offset_secs = match *zone {
        [.., b'Z' | b'z'] => 0,
        [.., sign @ (b'+' | b'-'), h, hh, b':', m, mm] => {
            (number(&[h, hh])? * 3600 + number(&[m, mm])? * 60) * if sign == b'+' { 1 } else { -1 }
        }
        _ => return None,
    };
    // In years that begin in March, a leap day is the last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days =
        year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469;
    (days * 86_400 + part(11)? * 3600 + part(14)? * 60 + part(17)? - offset_secs).try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::unix_secs;

    #[test]
    fn reads_times_in_any_zone() {
        for (text, secs) in [
            ("1970-01-01T00:00:00Z", 0),
            ("2024-02-29T23:59:59.999Z", 1_709_251_199),
            ("2024-03-01T01:30:00+01:30", 1_709_251_200),
            ("2100-03-01T00:00:00.5-05:00", 4_107_560_400),
        ] {
            assert_eq!(unix_secs(text), Some(secs), "{text}");
        }
        for text in [
            "",
            "1709251199",
            "2024-02-29T23:59:59",
            "1969-12-31T00:00:00Z",
            "2024-0é-01T00:00:00Z",
        ] {
            assert_eq!(unix_secs(text), None, "{text}");
        }
    }
}
