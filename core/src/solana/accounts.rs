//! The two token programs, and what their accounts hold.

use sha2::{Digest, Sha256};

use super::{Address, Blockhash};

const ASSOCIATED_ACCOUNTS: Address = Address::known("ATokenGPvbdGVxr1b2hvZbsiqW5xWH25efTNsLJA8knL");
const MINT_BYTES: usize = 82;
const ACCOUNT_BYTES: usize = 165;
const TRANSFER_FEE: u16 = 1;
const TRANSFER_HOOK: u16 = 14;

/// A program that keeps tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenProgram {
    /// SPL Token, which has USDC.
    Token,
    /// Token-2022, which has PYUSD.
    Token2022,
}

impl TokenProgram {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Token, Self::Token2022];

    /// Its address.
    pub const fn address(self) -> Address {
        match self {
            Self::Token => const { Address::known("TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA") },
            Self::Token2022 => {
                const { Address::known("TokenzQdBNbLqP5VEhdkAS6EPFLC1PHnBqCXEpPxuEb") }
            }
        }
    }

    /// The one at `address`.
    pub fn at(address: Address) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.address() == address)
    }

    /// The associated account, in which `owner` holds `mint`.
    pub fn account(self, owner: Address, mint: Address) -> Address {
        let derive = |bump: u8| {
            let mut hasher = Sha256::new();
            [owner, self.address(), mint].iter().for_each(|seed| hasher.update(seed.0));
            let hasher = hasher.chain_update([bump]).chain_update(ASSOCIATED_ACCOUNTS.0);
            Address(hasher.chain_update("ProgramDerivedAddress").finalize().into())
        };
        // Each try has an even chance.
        (1..=u8::MAX).rev().map(derive).find(|it| !it.is_on_curve()).unwrap_or_default()
    }
}

/// What a mint's account says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mint {
    /// Its program.
    pub program: TokenProgram,
    /// Digits after the point.
    pub decimals: u8,
    /// Whether its issuer keeps part of each transfer, now or from a later epoch.
    pub has_transfer_fee: bool,
    /// Whether a program of its issuer's runs on each transfer.
    pub has_transfer_hook: bool,
}

impl Mint {
    /// Reads the `data` of an account that `owner` keeps, if it is a mint.
    pub fn read(owner: Address, data: &[u8]) -> Option<Self> {
        let program = TokenProgram::at(owner)?;
        // With extensions, a mint is padded to an account's length, and the next byte says which it is.
        let mut extensions = match data.get(ACCOUNT_BYTES..) {
            Some([1, rest @ ..]) if program == TokenProgram::Token2022 => rest,
            _ if data.len() == MINT_BYTES => &[],
            _ => return None,
        };
        let (mut has_transfer_fee, mut has_transfer_hook) = (false, false);
        while let [a, b, c, d, rest @ ..] = extensions {
            let (value, later) = rest.split_at_checked(u16::from_le_bytes([*c, *d]).into())?;
            let is_set = |range| {
                Some(value.get::<core::ops::Range<usize>>(range)?.iter().any(|it| *it != 0))
            };
            match u16::from_le_bytes([*a, *b]) {
                // The basis points of its older fee and of its newer.
                TRANSFER_FEE => has_transfer_fee = is_set(88..90)? || is_set(106..108)?,
                TRANSFER_HOOK => has_transfer_hook = is_set(32..64)?,
                _ => {}
            }
            extensions = later;
        }
        (data[45] == 1).then_some(Self {
            program,
            decimals: data[44],
            has_transfer_fee,
            has_transfer_hook,
        })
    }
}

/// What a token account holds, if that is what `data` is.
pub fn token_balance(owner: Address, data: &[u8]) -> Option<u64> {
    TokenProgram::at(owner)?;
    Some(u64::from_le_bytes(data.get(..ACCOUNT_BYTES)?[64..72].try_into().ok()?))
}

/// How many blocks have followed `blockhash`, by the `data` of the system's list of recent ones.
pub fn blockhash_age(data: &[u8], blockhash: Blockhash) -> Option<u64> {
    // A count, and then each hash with its fee, newest first.
    let place = data.get(8..)?.chunks_exact(40).position(|entry| entry[..32] == blockhash.0);
    place.map(|place| place as u64)
}
