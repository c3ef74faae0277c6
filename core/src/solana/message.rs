//! Solana's wire format, for legacy messages and those of version 0 that look up no addresses.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::B256;
use base64::{Engine, engine::general_purpose::STANDARD};
use sha2::{Digest, Sha256};

use super::{Address, Blockhash, Key, address::from_base58};
use crate::{Error, Result, TransactionId, error};

/// The most that the chain takes.
const MAX_BYTES: usize = 1232;
const VERSION_0: u8 = 0x80;

pub(super) fn malformed(why: &str) -> Error {
    error!(MalformedPayment, "the payment's transaction {why}")
}

/// Whether `text` could name a transaction.
pub fn is_signature(text: &str) -> bool {
    from_base58::<64>(text).is_some_and(|bytes| bytes != [0; 64])
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    /// Seven bits a byte. Nothing here needs a third, and a length has only one spelling.
    fn length(&mut self) -> Option<usize> {
        match self.array()? {
            [low @ ..0x80] => Some(low.into()),
            [low] => match self.array()? {
                [high @ 1..0x80] => Some(usize::from(low & 0x7f) | usize::from(high) << 7),
                _ => None,
            },
        }
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.length()?).map(|_| read(self)).collect()
    }
}

fn write_length(bytes: &mut Vec<u8>, length: usize) {
    match length {
        ..0x80 => bytes.push(length as u8),
        _ => bytes.extend([length as u8 | 0x80, (length >> 7) as u8]),
    }
}

/// One call of a program.
pub(super) struct Instruction {
    pub program: Address,
    pub accounts: Vec<Address>,
    pub data: Vec<u8>,
}

/// What is signed.
pub(super) struct Message {
    /// How many of the keys sign, how many of those are only read, and how many others are.
    pub header: [u8; 3],
    pub keys: Vec<Address>,
    pub blockhash: Blockhash,
    pub instructions: Vec<Instruction>,
}

impl Message {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let (is_versioned, mut reader) = match bytes {
            [VERSION_0, rest @ ..] => (true, Reader(rest)),
            [..VERSION_0, ..] => (false, Reader(bytes)),
            _ => return Err(malformed("is neither legacy nor of version 0")),
        };
        let mut read = || {
            let (header, keys) = (reader.array()?, reader.list(|it| it.array().map(Address))?);
            let blockhash = Address(reader.array()?);
            let calls = reader.list(|it| {
                let ([program], count) = (it.array()?, it.length()?);
                let (accounts, count) = (it.bytes(count)?, it.length()?);
                Some((program, accounts, it.bytes(count)?))
            })?;
            Some((header, keys, blockhash, calls, if is_versioned { reader.length()? } else { 0 }))
        };
        let (header, keys, blockhash, calls, tables) =
            read().ok_or_else(|| malformed("is cut short"))?;
        if tables > 0 {
            return Err(malformed("uses an address lookup table, which could hide its accounts"));
        }
        let key = |place: &u8| keys.get(usize::from(*place)).copied();
        let resolve = |(program, accounts, data): (u8, &[u8], &[u8])| {
            let accounts = accounts.iter().map(key).collect::<Option<_>>()?;
            Some(Instruction { program: key(&program)?, accounts, data: data.into() })
        };
        let instructions = calls.into_iter().map(resolve).collect::<Option<_>>();
        let instructions =
            instructions.ok_or_else(|| malformed("names an account that it does not list"))?;
        match reader.0 {
            [] => Ok(Self { header, keys, blockhash, instructions }),
            _ => Err(malformed("has bytes after its end")),
        }
    }

    /// In version 0.
    pub fn write(&self) -> Vec<u8> {
        let place = |key: &Address| self.keys.iter().position(|it| it == key).unwrap_or(0xff) as u8;
        let mut bytes = [&[VERSION_0], &self.header[..]].concat();
        write_length(&mut bytes, self.keys.len());
        bytes.extend(self.keys.iter().chain([&self.blockhash]).flat_map(|key| key.0));
        write_length(&mut bytes, self.instructions.len());
        for Instruction { program, accounts, data } in &self.instructions {
            bytes.push(place(program));
            write_length(&mut bytes, accounts.len());
            bytes.extend(accounts.iter().map(place));
            write_length(&mut bytes, data.len());
            bytes.extend(data);
        }
        write_length(&mut bytes, 0);
        bytes
    }
}

/// A message, with a place for each of its signatures. One that is still to come is zeros.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction {
    pub(super) signatures: Vec<[u8; 64]>,
    pub(super) message: Vec<u8>,
}

impl Transaction {
    /// Reads its bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.len() > MAX_BYTES {
            return Err(malformed(&format!("is over the chain's limit of {MAX_BYTES} bytes")));
        }
        let mut reader = Reader(bytes);
        let signatures = reader.list(Reader::array).ok_or_else(|| malformed("is cut short"))?;
        Ok(Self { signatures, message: reader.0.into() })
    }

    /// Reads them from base64.
    pub fn decode(text: &str) -> Result<Self> {
        Self::from_bytes(&STANDARD.decode(text).map_err(|_| malformed("is not standard base64"))?)
    }

    /// Its bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        write_length(&mut bytes, self.signatures.len());
        [&bytes, self.signatures.as_flattened(), &self.message].concat()
    }

    /// The same, in base64.
    pub fn encode(&self) -> String {
        STANDARD.encode(self.to_bytes())
    }

    /// The SHA-256 hash of its message. The chain runs a message once, whatever its signatures.
    pub fn digest(&self) -> B256 {
        B256::new(Sha256::digest(&self.message).into())
    }

    /// Its first signature, by which the chain names it.
    pub fn id(&self) -> TransactionId {
        TransactionId::named(
            &bs58::encode(self.signatures.first().unwrap_or(&[0; 64])).into_string(),
        )
    }

    /// Adds the signature of `key`, which must be one of its signers.
    pub fn signed_by(mut self, key: &Key) -> Result<Self> {
        let (signer, keys) = (key.address(), Message::read(&self.message)?.keys);
        let place = self.signatures.iter_mut().zip(keys).find(|(_, it)| *it == signer);
        let missing = || error!(InvalidKey, "{signer} is no signer of this transaction");
        *place.ok_or_else(missing)?.0 = key.sign(&self.message);
        Ok(self)
    }
}
