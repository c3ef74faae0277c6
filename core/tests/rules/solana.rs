//! A transfer on Solana is read as it was written, and no other bytes are taken for it.

use farthing_core::{
    ChainId,
    solana::{Address, Cluster, Key, Payment, TokenProgram, Transaction, Transfer},
};
use proptest::prelude::*;

fn signed(seed: u8, amount: u64, memo: &str) -> (Transfer, Transaction) {
    let (key, program) = (Key::from_seed(&[seed; 32]), TokenProgram::ALL[usize::from(seed % 2)]);
    let parties = [Address([1; 32]), key.address(), Address([2; 32])];
    let transfer = Transfer::new(parties, (Address([3; 32]), program, 6), amount, Address([4; 32]))
        .with_memo(memo);
    let transaction = transfer.to_transaction().unwrap().signed_by(&key).unwrap();
    (transfer, transaction)
}

#[test]
fn a_cluster_has_the_key_that_its_name_gives() {
    for cluster in Cluster::all() {
        assert_eq!(ChainId::named(cluster.caip2).key(), cluster.chain_id, "{}", cluster.name);
    }
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn a_transfer_is_read_as_it_was_written(seed: u8, amount: u64, memo in "\\PC{1,40}") {
        let (transfer, transaction) = signed(seed, amount, &memo);
        let read = Payment::new(Transaction::decode(&transaction.encode()).unwrap()).unwrap();
        prop_assert_eq!(read.transfer, transfer);
    }

    #[test]
    fn a_changed_byte_is_refused_or_is_another_payment(seed: u8, place: prop::sample::Index, flip in 1u8..) {
        let (_, transaction) = signed(seed, 1000, "memo");
        let mut bytes = transaction.to_bytes();
        // Past the count of signatures, and both of those.
        let place = 129 + place.index(bytes.len() - 129);
        bytes[place] ^= flip;
        if let Ok(read) = Transaction::from_bytes(&bytes).and_then(Payment::new) {
            prop_assert_ne!(read.transaction.digest(), transaction.digest());
            prop_assert_eq!(read.transaction.to_bytes(), bytes.clone());
        }
        prop_assert!(Transaction::from_bytes(&bytes[..place]).and_then(Payment::new).is_err());
    }
}
