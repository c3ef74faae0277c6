//! Sums as people write them, such as "0.001 USDC" and "$0.001".

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use alloy_primitives::U256;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Amount, Error, Quoted, Result, Token, amount::parse_digits, error};

/// The token that `$` stands for.
const DOLLAR: &str = "USDC";

/// A sum of a named token, held exactly and apart from any network's decimals.
///
/// ```
/// use farthing_core::Price;
///
/// assert_eq!("$0.25".parse::<Price>()?, "0.250 usdc".parse()?);
/// assert_eq!("2 usdc.e".parse::<Price>()?.symbol(), "USDC.E");
/// assert_eq!("5 usd₮0".parse::<Price>()?.symbol(), "USD₮0");
/// assert!("2 USDC.".parse::<Price>().is_err());
/// assert!("1,000 USDC".parse::<Price>().is_err());
/// # Ok::<(), farthing_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Price {
    /// The sum, counted in [`Token::MAX_DECIMALS`] decimals.
    scaled: Amount,
    symbol: String,
}

impl Price {
    /// What `amount` of `token` is worth, unless it is too large to hold.
    pub fn of(amount: Amount, token: &Token) -> Option<Self> {
        let scaled = Amount::new(amount.units().checked_mul(unit(token)?)?);
        Some(Self { scaled, symbol: token.symbol.to_ascii_uppercase() })
    }

    /// Fails unless sums can be written in a token with this symbol.
    pub fn check_symbol(symbol: &str) -> Result<()> {
        let read = format!("1 {symbol}").parse::<Self>();
        read.ok().filter(|it| it.symbol.eq_ignore_ascii_case(symbol)).map(drop).ok_or_else(|| {
            error!(
                InvalidOption,
                "a token's `symbol` is a letter and up to 15 more letters, digits, points and currency signs"
            )
        })
    }

    /// Fails unless `other` is a sum of the same token.
    pub fn check_same_token(&self, other: &Self) -> Result<()> {
        match self.symbol == other.symbol {
            true => Ok(()),
            false => Err(error!(InvalidOption, "{self} and {other} are in different tokens")),
        }
    }

    /// The token's symbol, in upper case.
    pub fn symbol(&self) -> &str {
        &self.symbol
    }

    /// Converts to `token`'s units. A sum that would need rounding is an error.
    pub fn in_units(&self, token: &Token) -> Result<Amount> {
        let Token { symbol, decimals, .. } = token;
        if !self.symbol.eq_ignore_ascii_case(symbol) {
            return Err(error!(InvalidAmount, "{self} is not in {symbol}, this network's token"));
        }
        match unit(token).map(|unit| self.scaled.units().div_rem(unit)) {
            Some((units, U256::ZERO)) => Ok(Amount::new(units)),
            _ => Err(error!(
                InvalidAmount,
                "{self} has more than {symbol}'s {decimals} decimals; amounts are never rounded"
            )),
        }
    }

    /// The sum in [`Token::MAX_DECIMALS`] decimals, in which tokens of one symbol add up.
    pub fn scaled(&self) -> Amount {
        self.scaled
    }

    /// The same number of another token, in that one's units.
    pub fn at_par(&self, token: &Token) -> Result<Amount> {
        Self { scaled: self.scaled, symbol: token.symbol.to_ascii_uppercase() }.in_units(token)
    }

    /// Another sum of the same token, given as [`Price::scaled`] gives it.
    #[must_use]
    pub fn with_scaled(&self, scaled: Amount) -> Self {
        Self { scaled, symbol: self.symbol.clone() }
    }
}

/// One unit of `token`, counted in [`Token::MAX_DECIMALS`] decimals.
fn unit(token: &Token) -> Option<U256> {
    let shift = Token::MAX_DECIMALS.checked_sub(token.decimals)?;
    Some(U256::from(10u128.pow(shift.into())))
}

impl FromStr for Price {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = |why: &str| error!(InvalidAmount, "amount {} {why}", Quoted(text));
        let trimmed = text.trim();
        let (number, symbol) = match trimmed.strip_prefix('$') {
            Some(number) => (number, DOLLAR),
            None => trimmed.split_at(trimmed.find(char::is_alphabetic).unwrap_or(trimmed.len())),
        };
        let number = number.trim();
        if number.contains(',') {
            return Err(refuse("is ambiguous; use a point for decimals and no other separator"));
        }
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        // "1e6" would otherwise be one token named E6.
        let is_exponent =
            symbol.strip_prefix(['e', 'E']).is_some_and(|rest| rest.split('.').all(is_digits));
        // A bridged token can be called USDC.e, and Tether's has a currency's sign: USD₮0.
        let is_sign =
            |c: char| c.is_alphabetic() || matches!(c, '0'..='9' | '\u{20a0}'..='\u{20cf}');
        let is_word =
            |part: &str| part.chars().all(is_sign) && (!part.is_empty() || symbol.is_empty());
        let is_symbol = symbol.chars().count() <= 16 && symbol.split('.').all(is_word);
        let is_number = is_digits(whole) && is_digits(fraction) && !matches!(number, "" | ".");
        if !is_number || !is_symbol || is_exponent {
            return Err(refuse("cannot be read; write it like \"0.001 USDC\" or \"$0.001\""));
        }
        if symbol.is_empty() {
            return Err(refuse("names no token; write it like \"0.001 USDC\""));
        }
        let decimals = usize::from(Token::MAX_DECIMALS);
        let fraction = fraction.trim_end_matches('0');
        if fraction.len() > decimals {
            return Err(refuse("has more decimals than any token"));
        }
        let scaled = parse_digits(&format!("{whole}{fraction:0<decimals$}"))
            .ok_or_else(|| refuse("is too large"))?;
        Ok(Self { scaled: Amount::new(scaled), symbol: symbol.to_ascii_uppercase() })
    }
}

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.scaled.to_decimal(Token::MAX_DECIMALS), self.symbol)
    }
}

impl Serialize for Price {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Price {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> core::result::Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
