//! The calls that settle a payment through Permit2, and how it then shows on the chain.

#![allow(missing_docs, reason = "the names are the contracts' own")]
#![allow(clippy::too_many_arguments, reason = "so are the arguments")]

use alloy_primitives::{Address, B256, U256, b256};
use alloy_sol_types::{SolCall, SolEvent, sol};

use super::{ADDRESS, EXACT_PROXY, UPTO_PROXY};
use crate::{
    Amount, Paid,
    evm::{Call, Log},
    exact::Transfer,
};

/// The hash of `Permit2Batcher`'s code, which is the same for every seller.
pub const BATCHER_CODE_HASH: B256 =
    b256!("0x7674e85e74426d688dbc623cd47205d0759653bae13293d3cf9dfdfdeb322727");

sol! {
    struct TokenPermissions { address token; uint256 amount; }
    struct PermitTransferFrom { TokenPermissions permitted; uint256 nonce; uint256 deadline; }
    struct TokenPermit { uint256 value; uint256 deadline; bytes32 r; bytes32 s; uint8 v; }

    event Settled();
    event SettledWithPermit();

    function nonceBitmap(address owner, uint256 word) view returns (uint256);

    struct SignatureTransferDetails { address to; uint256 requestedAmount; }
    function permitWitnessTransferFrom(
        PermitTransferFrom permit, SignatureTransferDetails details, address owner, bytes32 witness,
        string witnessType, bytes signature
    );

    interface Upto {
        struct Witness { address to; address facilitator; uint256 validAfter; }
        function settle(
            PermitTransferFrom permit, uint256 amount, address owner, Witness witness, bytes signature
        );
        function settleWithPermit(
            TokenPermit allowing, PermitTransferFrom permit, uint256 amount, address owner,
            Witness witness, bytes signature
        );
    }

    interface Exact {
        struct Witness { address to; uint256 validAfter; }
        function settle(PermitTransferFrom permit, address owner, Witness witness, bytes signature);
        function settleWithPermit(
            TokenPermit allowing, PermitTransferFrom permit, address owner, Witness witness,
            bytes signature
        );
    }

    interface Batcher {
        struct Payment {
            bool isUpto; address payer; address payee; address token; uint256 permitted;
            uint256 amount; uint256 nonce; uint256 validAfter; uint256 deadline; bytes signature;
            uint256 permitDeadline; bytes permitSignature;
        }
        function settle(Payment[] payments, bool skipsFailures);
        function relayer() view returns (address);
    }
}

/// The call whose answer [`is_used`] reads.
pub fn use_query(owner: Address, nonce: B256) -> Call {
    Call::new(ADDRESS, &nonceBitmapCall { owner, word: U256::from_be_bytes(nonce.0) >> 8 })
}

/// Whether Permit2's `answer` shows a nonce as used. One that cannot be read does.
pub fn is_used(answer: &[u8], nonce: B256) -> bool {
    let bitmap = <[u8; 32]>::try_from(answer).map(U256::from_be_bytes);
    bitmap.map_or(true, |bitmap| bitmap.bit(nonce[31].into()))
}

pub(super) fn is_settled(log: &Log) -> bool {
    [UPTO_PROXY, EXACT_PROXY].contains(&log.address)
        && matches!(log.topics[..], [Settled::SIGNATURE_HASH | SettledWithPermit::SIGNATURE_HASH])
}

fn is_move(&Transfer { token, from, to, amount, .. }: &Transfer, log: &Log) -> bool {
    log.address == token
        && log.topics == Transfer::topics(from, to)
        && *log.data == B256::from(amount.units())[..]
}

/// Whether the `logs` of a call of Permit2 itself show this transfer. They do not name its nonce.
pub fn is_moved_in(transfer: &Transfer, logs: &[Log]) -> bool {
    logs.iter().any(|log| is_move(transfer, log))
}

/// Whether the `input` of such a call uses this transfer's nonce.
pub fn is_named_by(transfer: &Transfer, input: &[u8]) -> bool {
    permitWitnessTransferFromCall::abi_decode(input)
        .is_ok_and(|it| (it.owner, it.permit.nonce.into()) == (transfer.from, transfer.nonce))
}

/// For each time that `logs` show a proxy moving this sum between these parties, the nonce that they
/// name. Neither Permit2 nor a proxy names one. The batcher does, right after each payment.
fn moves<'a>(transfer: &Transfer, logs: &'a [Log]) -> impl Iterator<Item = Option<B256>> + 'a {
    let (transfer, mut has_moved) = (*transfer, false);
    logs.iter().enumerate().filter_map(move |(place, log)| {
        has_moved |= is_move(&transfer, log);
        (is_settled(log) && core::mem::take(&mut has_moved))
            .then(|| Some(Paid::from_log(logs.get(place + 1)?)?.id))
    })
}

/// Whether the `logs` of a transaction that was sent for this transfer show a proxy making it.
pub fn is_in(transfer: &Transfer, logs: &[Log]) -> bool {
    moves(transfer, logs).any(|named| named.is_none_or(|id| id == transfer.nonce))
}

/// The same for anyone's transaction, with its `input`. That can claim any number of payments, so each
/// move stands for one: the first that is claimed.
pub fn is_made_by(transfer: &Transfer, logs: &[Log], input: &[u8]) -> bool {
    let Transfer { token, from, to, amount, nonce } = *transfer;
    let calls = (0..input.len()).filter_map(|start| read_call(&input[start..]));
    let alike =
        calls.filter(|it| (it.token, it.payer, it.payee, it.amount) == (token, from, to, amount));
    moves(transfer, logs).any(|named| named == Some(nonce))
        || alike
            .take(moves(transfer, logs).filter(Option::is_none).count())
            .any(|it| it.id == nonce)
}

/// The payment that a call of a proxy makes. Its arguments begin with words at fixed places.
pub(super) fn read_call(input: &[u8]) -> Option<Paid> {
    let (selector, arguments) = input.split_first_chunk::<4>()?;
    // Where its permit begins, and where its amount and its owner are in that.
    let (start, amount, owner) = match *selector {
        Upto::settleCall::SELECTOR => (0, 4, 5),
        Upto::settleWithPermitCall::SELECTOR => (5, 4, 5),
        Exact::settleCall::SELECTOR => (0, 1, 4),
        Exact::settleWithPermitCall::SELECTOR => (5, 1, 4),
        _ => return None,
    };
    let words = arguments.as_chunks::<32>().0.get(start..)?.first_chunk::<7>()?.map(B256::new);
    let [token, payer, payee] = [0, owner, owner + 1].map(|at| Address::from_word(words[at]));
    Some(Paid { id: words[2], payer, payee, token, amount: Amount::new(words[amount].into()) })
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    #[test]
    fn one_move_pays_one_of_the_payments_that_a_stranger_claims() {
        let [token, from, to] = [1, 2, 3].map(Address::repeat_byte);
        let transfer =
            |nonce| Transfer { token, from, to, amount: 7.into(), nonce: B256::repeat_byte(nonce) };
        let call = |nonce| {
            let permitted = TokenPermissions { token, amount: U256::from(7) };
            let nonce = B256::repeat_byte(nonce).into();
            let permit = PermitTransferFrom { permitted, nonce, deadline: U256::MAX };
            let witness = Exact::Witness { to, validAfter: U256::ZERO };
            Exact::settleCall { permit, owner: from, witness, signature: [0; 65].into() }
                .abi_encode()
        };
        let log = |address, topics: &[B256], data: &[u8]| Log {
            address,
            topics: topics.into(),
            data: data.to_vec().into(),
            transaction_hash: B256::ZERO,
        };
        let one = [
            log(token, &Transfer::topics(from, to), &B256::with_last_byte(7)[..]),
            log(EXACT_PROXY, &[Settled::SIGNATURE_HASH], &[]),
        ];
        let input = [&[9; 3][..], &call(4), &call(5), &[6; 32]].concat();
        let paid = |logs: &[Log]| {
            Vec::from_iter((4..=6).filter(|nonce| is_made_by(&transfer(*nonce), logs, &input)))
        };
        assert_eq!(paid(&one[..1]), [0u8; 0]);
        assert_eq!(paid(&one), [4]);
        assert_eq!(paid(&[one.clone(), one].concat()), [4, 5]);
    }
}
