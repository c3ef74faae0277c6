//! The only kind of message that a fee payer signs: writing one, and reading one strictly.

use alloc::{format, vec, vec::Vec};

use super::{
    Address, Blockhash, TokenProgram, Transaction,
    message::{Instruction, Message, malformed},
};
use crate::{Result, error};

const COMPUTE_BUDGET: Address = Address::known("ComputeBudget111111111111111111111111111111");
const MEMO: Address = Address::known("MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr");
/// Phantom and Solflare add its assertions to what they sign.
const LIGHTHOUSE: Address = Address::known("L2TExMFKdjpN9kozasaurPirfHy9P8sbXoAN1qA3S95");
const SET_UNIT_LIMIT: u8 = 2;
const SET_UNIT_PRICE: u8 = 3;
const TRANSFER_CHECKED: u8 = 12;
/// As many as the official facilitator takes after the transfer.
const MAX_EXTRAS: usize = 4;
/// x402's bound, in millionths of a lamport.
const MAX_UNIT_PRICE: u64 = 5_000_000;
/// The chain takes a higher limit for this one.
const MAX_UNITS: u32 = 1_400_000;

/// A transfer from its payer's associated account.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// Who pays the chain's fee, and signs first.
    pub fee_payer: Address,
    /// Whose tokens move.
    pub payer: Address,
    /// The token account that gets them.
    pub destination: Address,
    /// The token.
    pub mint: Address,
    /// Its program.
    pub program: TokenProgram,
    /// How much, in the token's units.
    pub amount: u64,
    /// The token's decimals, which its program checks.
    pub decimals: u8,
    /// The block that its life is counted from.
    pub blockhash: Blockhash,
    /// The compute units that it may use, and is charged for.
    pub unit_limit: u32,
    /// The price of each, in millionths of a lamport.
    pub unit_price: u64,
    /// What its Memo instructions say.
    pub memos: Vec<Vec<u8>>,
}

/// The number that a compute budget instruction of this `kind` sets.
fn budget<const N: usize>(instruction: &Instruction, kind: u8) -> Option<[u8; N]> {
    let value = instruction.data.strip_prefix(&[kind])?;
    value.try_into().ok().filter(|_| instruction.program == COMPUTE_BUDGET)
}

impl Transfer {
    /// What its two signatures cost.
    pub const BASE_FEE_LAMPORTS: u64 = 10_000;
    /// The longest memo that a seller may ask for.
    pub const MAX_MEMO_BYTES: usize = 256;

    /// One with no memo yet, at the least price that is not zero.
    pub fn new(
        [fee_payer, payer, pay_to]: [Address; 3],
        (mint, program, decimals): (Address, TokenProgram, u8),
        amount: u64,
        blockhash: Blockhash,
    ) -> Self {
        let (destination, memos) = (program.account(pay_to, mint), Vec::new());
        let (unit_limit, unit_price) = (30_000, 1);
        Self {
            fee_payer,
            payer,
            destination,
            mint,
            program,
            amount,
            decimals,
            blockhash,
            unit_limit,
            unit_price,
            memos,
        }
    }

    /// The same, with a memo and the compute units that the Memo program needs for it.
    #[must_use]
    pub fn with_memo(mut self, memo: &str) -> Self {
        self.unit_limit += memo.len() as u32 * if memo.is_ascii() { 400 } else { 1000 };
        self.memos.push(memo.into());
        self
    }

    /// The token account that it draws on.
    pub fn source(&self) -> Address {
        self.program.account(self.payer, self.mint)
    }

    /// Whether it goes to the associated account of `pay_to`.
    pub fn is_to(&self, pay_to: Address) -> bool {
        self.destination == self.program.account(pay_to, self.mint)
    }

    /// What its fee payer is charged once it is in a block, even if it fails there.
    pub fn fee_lamports(&self) -> u64 {
        let priority = u64::from(self.unit_limit.min(MAX_UNITS)).saturating_mul(self.unit_price);
        Self::BASE_FEE_LAMPORTS + priority.div_ceil(1_000_000)
    }

    /// Its transaction, with no signatures yet. It fails where a fee payer would refuse that.
    pub fn to_transaction(&self) -> Result<Transaction> {
        let (source, program) = (self.source(), self.program.address());
        if source == self.destination {
            return Err(error!(WrongPayee, "the wallet {} would pay itself", self.payer));
        }
        let plain = |program, data| Instruction { program, accounts: Vec::new(), data };
        let mut instructions = vec![
            plain(COMPUTE_BUDGET, [&[SET_UNIT_LIMIT], &self.unit_limit.to_le_bytes()[..]].concat()),
            plain(COMPUTE_BUDGET, [&[SET_UNIT_PRICE], &self.unit_price.to_le_bytes()[..]].concat()),
            Instruction {
                program,
                accounts: vec![source, self.mint, self.destination, self.payer],
                data: [&[TRANSFER_CHECKED], &self.amount.to_le_bytes()[..], &[self.decimals]]
                    .concat(),
            },
        ];
        instructions.extend(self.memos.iter().map(|memo| plain(MEMO, memo.clone())));
        // Signers come first, and within each kind, those that are written to.
        let keys = vec![
            self.fee_payer,
            self.payer,
            source,
            self.destination,
            self.mint,
            COMPUTE_BUDGET,
            program,
            MEMO,
        ];
        let message = Message { header: [2, 1, 4], keys, blockhash: self.blockhash, instructions };
        let transaction = Transaction { signatures: vec![[0; 64]; 2], message: message.write() };
        Self::read(&transaction).map(|_| transaction)
    }

    /// Fails unless `transaction` is such a transfer, and can cost its fee payer nothing but the fee.
    pub fn read(transaction: &Transaction) -> Result<Self> {
        let Message { header, keys, blockhash, instructions } =
            Message::read(&transaction.message)?;
        let [limit, price, transfer, extras @ ..] = &instructions[..] else {
            return Err(malformed("needs a compute limit, a compute price and a transfer"));
        };
        let unit_limit = budget(limit, SET_UNIT_LIMIT).map(u32::from_le_bytes);
        let unit_limit = unit_limit.ok_or_else(|| malformed("must set its compute limit first"))?;
        let unit_price = budget(price, SET_UNIT_PRICE).map(u64::from_le_bytes);
        let unit_price =
            unit_price.ok_or_else(|| malformed("must set its compute price second"))?;
        if unit_price > MAX_UNIT_PRICE {
            return Err(malformed("pays over 5 lamports for a compute unit"));
        }
        let (
            Some(program),
            [source, mint, destination, payer, ..],
            [TRANSFER_CHECKED, amount @ .., decimals],
        ) = (TokenProgram::at(transfer.program), &transfer.accounts[..], &transfer.data[..])
        else {
            return Err(malformed("must have a token program's TransferChecked third"));
        };
        let amount = amount.try_into().map(u64::from_le_bytes);
        let amount = amount.map_err(|_| malformed("has a TransferChecked of the wrong length"))?;
        if extras.len() > MAX_EXTRAS
            || extras.iter().any(|it| ![MEMO, LIGHTHOUSE].contains(&it.program))
        {
            return Err(malformed(&format!(
                "may have only {MAX_EXTRAS} Memo or Lighthouse instructions after its transfer"
            )));
        }
        // An instruction that names the fee payer could use its signature.
        let fee_payer = keys[0];
        if instructions.iter().any(|it| it.program == fee_payer || it.accounts.contains(&fee_payer))
        {
            return Err(malformed("names its fee payer in an instruction"));
        }
        // Each further signature would be charged to the fee payer.
        if (header[0], transaction.signatures.len(), keys.get(1)) != (2, 2, Some(payer)) {
            return Err(malformed(
                "must be signed by its fee payer and its payer, and nobody else",
            ));
        }
        let memos =
            extras.iter().filter(|it| it.program == MEMO).map(|it| it.data.clone()).collect();
        let (payer, destination, mint, decimals) = (*payer, *destination, *mint, *decimals);
        let read = Self {
            fee_payer,
            payer,
            destination,
            mint,
            program,
            amount,
            decimals,
            blockhash,
            unit_limit,
            unit_price,
            memos,
        };
        match read.source() == *source {
            true => Ok(read),
            false => Err(malformed("must draw on its payer's associated token account")),
        }
    }
}
