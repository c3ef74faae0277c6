//! Vouchers, receipts, the six states, and the two sides' books. The fixed hashes are viem's.

use farthing_core::{
    Address, Amount, B128, B256, Code, Network, PaymentId,
    channel::{
        ChannelConfig, ChannelState, Inflow, ReceiptChain, Room, SignedReceipt, Step, Tab, Voucher,
        Wish, contract, peer_proof,
    },
    wire::{Lock, Offer, PaymentUpdate, Pending, Standing},
};
use proptest::{collection::vec, prelude::*};

use crate::{NOW, key, seeded};

pub fn config() -> ChannelConfig {
    ChannelConfig {
        algorand: None,
        chain_id: 84532,
        contract: Address::repeat_byte(0xc0),
        sender: Address::repeat_byte(0xb1),
        signer: key(1).address(),
        receiver: Address::repeat_byte(0x5e),
        operator: Address::repeat_byte(0x09),
        token: Address::repeat_byte(0x70),
        challenge_secs: 86_400,
        salt: B256::repeat_byte(0x5a),
    }
}

fn voucher(nonce: u64, amount: u64) -> Voucher {
    Voucher::sign(&key(1), &config(), nonce, amount.into(), NOW)
}

fn tab(deposit: u64) -> Tab {
    let token = Network::BASE_SEPOLIA.token;
    let mut tab = Tab::new(config(), &key(1), &token, "peer".into(), vec![], deposit.into());
    tab.state = ChannelState::Active;
    tab
}

pub fn inflow(deposit: u64) -> Inflow {
    let (state, zero) = (ChannelState::Active, Amount::ZERO);
    Inflow {
        state,
        deposit: deposit.into(),
        voucher: None,
        charged: zero,
        held: zero,
        stakes: Default::default(),
    }
}

fn pending(number: u64, amount: u64) -> Pending {
    let id = PaymentId::derive(&[&number.to_be_bytes()]);
    Pending { id, amount: amount.into(), expires_at: NOW }
}

fn cover(tab: &mut Tab) -> Option<SignedReceipt> {
    tab.cover(&key(1), NOW * 1000, B128::repeat_byte(7))
}

/// Makes a payment that is charged.
fn spend(tab: &mut Tab, amount: u64) -> SignedReceipt {
    assert_eq!(tab.begin(pending(0, amount), amount.into()), Ok(Room::Taken));
    let receipt = cover(tab).unwrap();
    tab.conclude(pending(0, amount).id, true);
    receipt
}

#[test]
fn hashes_and_signs_as_viem_does() {
    let (config, voucher) = (config(), voucher(1, 1000));
    let receipt = spend(&mut tab(1000), 1000).verify(&config).unwrap();
    assert_eq!(
        [config.id(), voucher.hash(), receipt, contract::claim_digest(&config, 1000, true)]
            .map(|hash| hash.to_string()),
        [
            "0x5543cf319d7897e012aebb0c104e314d031ccc91537696dfdd9e87c049e4cc47",
            "0x0c1970a4b57ea1255c8590a29abfdcfc8c24564155c8b3ea2a4f190e24d00b8c",
            "0xb879862bbb40eab30e15514250ad6762c95b8248ccfbc8e98e34d7e37cc6ca00",
            "0x275cbe600c62ecae9d47004c51fab5c3652412cf102684db117cf35c816ff0f7",
        ]
    );
    assert_eq!(
        voucher.signature.to_string(),
        "0x29d5bdf18fb00d91e94877036f6d3b5a96081f87c87ae040c0d8359b07fe0e7c\
         18fb920f4a9b980f0103dcdb03c6a53ea83e8350831676eb49d25633a73079661c"
    );
}

#[test]
fn a_voucher_holds_for_its_own_fields_chain_and_contract_alone() {
    let good = voucher(1, 1000);
    assert_eq!(good.clone().verify(&config()), Ok(good.clone()));
    for altered in [
        Voucher { nonce: 2, ..good.clone() },
        Voucher { amount: 1001.into(), ..good.clone() },
        Voucher { timestamp: NOW + 1, ..good.clone() },
        Voucher { signature: good.signature.slice(..64), ..good.clone() },
        Voucher::sign(&key(2), &config(), 1, 1000.into(), NOW),
    ] {
        assert_eq!(altered.verify(&config()).unwrap_err().code, Code::InvalidSignature);
    }
    let elsewhere = [
        ChannelConfig { chain_id: 8453, ..config() },
        ChannelConfig { contract: contract::ADDRESS, ..config() },
    ];
    for other in elsewhere {
        assert_eq!(good.clone().verify(&other).unwrap_err().code, Code::InvalidVoucher);
        let moved = Voucher { channel_id: other.id(), ..good.clone() };
        assert_eq!(moved.verify(&other).unwrap_err().code, Code::InvalidSignature);
    }
}

#[test]
fn a_voucher_is_stored_in_the_spelling_that_the_contract_takes() {
    let good = voucher(1, 1000);
    let mut signature = good.signature.to_vec();
    signature[64] -= 27;
    assert_eq!(Voucher { signature: signature.into(), ..good.clone() }.verify(&config()), Ok(good));
}

#[test]
fn a_peer_proof_names_one_peer() {
    let proof = peer_proof::sign(&key(1), "one").to_bytes();
    assert_eq!(peer_proof::recover("one", &proof), Ok(key(1).address()));
    assert_ne!(peer_proof::recover("another", &proof), Ok(key(1).address()));
}

#[test]
fn the_states_allow_these_steps_and_no_others() {
    use ChannelState::*;
    let steps = |&from: &ChannelState| {
        Step::ALL.iter().filter_map(move |&step| Some((from, step, from.after(step).ok()?)))
    };
    assert_eq!(
        ChannelState::ALL.iter().flat_map(steps).collect::<Vec<_>>(),
        [
            (Proposed, Step::Accept, Open),
            (Open, Step::Activate, Active),
            (Active, Step::ApplyVoucher, Active),
            (Active, Step::RequestClose, Closing),
            (Active, Step::Dispute, Disputed),
            (Closing, Step::Dispute, Disputed),
            (Closing, Step::Settle, Settled),
            (Disputed, Step::Settle, Settled),
        ]
    );
    for from in ChannelState::ALL {
        for to in ChannelState::ALL {
            assert_eq!(from.advanced_to(*to), *from.max(to));
        }
    }
}

#[test]
fn a_receiver_takes_only_a_higher_voucher_within_the_deposit() {
    let mut books = inflow(100);
    assert_eq!(books.apply_voucher(&voucher(2, 30)), Ok(30.into()));
    let before = books.clone();
    for (nonce, amount, code) in [
        (2, 40, Code::InvalidVoucher),
        (3, 30, Code::InvalidVoucher),
        (3, 101, Code::InsufficientFunds),
    ] {
        assert_eq!(books.apply_voucher(&voucher(nonce, amount)).unwrap_err().code, code);
    }
    assert_eq!(
        books.admit(&voucher(3, 40), None, 41.into()).unwrap_err().code,
        Code::InvalidVoucher
    );
    assert_eq!(books, before);
    assert_eq!(books.apply_voucher(&voucher(9, 100)), Ok(70.into()));
}

#[test]
fn a_sender_waits_for_room_and_never_passes_its_deposit() {
    let (mut tab, most) = (tab(100), Amount::from(20));
    assert_eq!(tab.begin(pending(1, 101), most).unwrap_err().code, Code::InsufficientFunds);
    assert_eq!(tab.begin(pending(1, 60), most), Ok(Room::Taken));
    assert_eq!(tab.begin(pending(2, 1), most), Ok(Room::Full));
    tab.conclude(pending(1, 60).id, true);
    tab.conclude(pending(1, 60).id, true);
    assert_eq!(tab.begin(pending(2, 30), 1000.into()), Ok(Room::Taken));
    assert_eq!(tab.begin(pending(3, 11), 1000.into()), Ok(Room::Full));
    assert_eq!((tab.spent, tab.available()), (60.into(), 10.into()));
}

#[test]
fn a_sender_believes_a_receiver_only_beside_a_voucher_of_its_own() {
    let standing = |charged: u64, voucher: Voucher| Standing {
        state: ChannelState::Active,
        deposit: 1.into(),
        charged: charged.into(),
        time: NOW,
        voucher: Some(PaymentUpdate::new(&voucher, None).into()),
    };
    let mut books = tab(100);
    spend(&mut books, 10);
    let before = books.clone();
    books.hear(&standing(90, voucher(1, 10)));
    books.hear(&standing(90, Voucher::sign(&key(2), &config(), 2, 90.into(), NOW)));
    assert_eq!(books, before);

    books.hear(&standing(90, voucher(5, 50)));
    assert_eq!((books.spent, books.signed()), (50.into(), 50.into()));
    books.hear(&Standing { state: ChannelState::Settled, ..standing(0, voucher(5, 50)) });
    assert_eq!(books.state, ChannelState::Closing);
}

#[test]
fn a_tab_is_stored_whole_and_never_shows_its_key() {
    let mut books = tab(100);
    spend(&mut books, 10);
    books.begin(pending(1, 5), 5.into()).unwrap();
    let json = books.to_json();
    assert_eq!(Tab::parse(&json), Ok(books.clone()));
    let newer = Tab::parse(&json.replace("\"version\":1", "\"version\":2")).unwrap_err();
    assert!(newer.message.contains("version 2"), "{newer}");
    let secret = "01".repeat(32);
    let mangled = json.replace("\"active\"", &format!("\"{secret}\""));
    assert!(!format!("{books:?} {}", Tab::parse(&mangled).unwrap_err()).contains(&secret));
}

#[test]
fn a_receipt_chain_shows_gaps_and_fails_on_forks_and_forgeries() {
    let mut books = tab(100);
    let first = spend(&mut books, 10);
    let forked = spend(&mut books.clone(), 11);
    let [second, third] = [spend(&mut books, 10), spend(&mut books, 10)];
    let verify = |receipts: &[&SignedReceipt]| {
        let chain = ReceiptChain::new(config(), receipts.iter().copied().cloned().collect());
        ReceiptChain::parse(&serde_json::to_string(&chain).unwrap())?.verify()
    };
    assert_eq!((verify(&[&first, &second, &third]), verify(&[&third])), (Ok(0), Ok(2)));
    let raised = SignedReceipt { amount: 21.into(), ..second.clone() };
    for (receipts, words) in [
        ([&first, &forked, &third], "forked"),
        ([&first, &third, &second], "not above"),
        ([&first, &raised, &third], "altered or forged"),
    ] {
        assert!(verify(&receipts).unwrap_err().message.contains(words), "{words}");
    }
}

#[test]
fn a_buyer_takes_no_offer_that_names_another_contract() {
    let network = Network::BASE_SEPOLIA;
    let fair = Offer {
        accounts: None,
        chain_id: network.chain_id,
        contract: contract::ADDRESS,
        token: network.token.address,
        receiver: config().receiver,
        operator: config().operator,
        challenge_period: Wish::MAX_CHALLENGE_SECS,
        min_deposit: 1_000_000.into(),
        providers: vec![],
    };
    let wish = Wish {
        network,
        deposit: "1 USDC".parse().unwrap(),
        provider: None,
        pay_to: None,
        max_challenge_secs: Wish::MAX_CHALLENGE_SECS,
    };
    for (unfair, words) in [
        (Offer { contract: config().contract, ..fair.clone() }, "unknown contract"),
        (Offer { token: config().token, ..fair.clone() }, "not in USDC"),
        (Offer { chain_id: 1, ..fair.clone() }, "on chain 1"),
    ] {
        let offers = [unfair, fair.clone()];
        assert!(wish.choose(&offers[..1]).unwrap_err().message.contains(words), "{words}");
        assert_eq!(wish.choose(&offers), Ok((&fair, 1_000_000.into())));
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    /// Each move is what to do, which payment to do it to, and a price.
    #[test]
    fn calls_that_overlap_in_any_order_are_covered_and_charged_exactly(
        moves in vec((0..6u8, any::<prop::sample::Index>(), 1..20u64), 1..80),
    ) {
        let (mut sender, mut receiver, most) = (tab(200), inflow(200), Amount::from(50));
        let (mut travelling, mut running) = (Vec::new(), Vec::<Pending>::new());
        for (number, (what, which, price)) in (0..).zip(moves) {
            match what {
                0 | 1 if sender.begin(pending(number, price), most) == Ok(Room::Taken) => {
                    cover(&mut sender);
                    travelling.push((pending(number, price), sender.update().unwrap()));
                }
                2 | 3 if !travelling.is_empty() => {
                    let (payment, update) = travelling.swap_remove(which.index(travelling.len()));
                    let (voucher, _) = update.verify(&config()).unwrap();
                    prop_assert_eq!(receiver.admit(&voucher, None, payment.amount), Ok(()));
                    receiver.held = receiver.held.saturating_add(payment.amount);
                    running.push(payment);
                }
                4 | 5 if !running.is_empty() => {
                    let payment = running.swap_remove(which.index(running.len()));
                    receiver.held = receiver.held.saturating_sub(payment.amount);
                    if what == 4 {
                        receiver.charged = receiver.charged.saturating_add(payment.amount);
                    }
                    sender.conclude(payment.id, what == 4);
                }
                _ => {}
            }
            prop_assert_eq!(sender.spent, receiver.charged);
            prop_assert!(receiver.charged.saturating_add(receiver.held) <= receiver.ceiling());
            prop_assert!(sender.signed() <= sender.spent.saturating_add(most).min(sender.deposit));
        }
    }
}

fn lock(number: u8, amount: u64) -> Lock {
    let (id, hash) = (B128::repeat_byte(number), Lock::hash_of(B256::repeat_byte(number)));
    Lock { id, hash, release: B256::ZERO, amount: amount.into(), expiry: NOW }
}

#[test]
fn counts_the_locks_that_a_payee_could_collect_as_pending() {
    let (mut tab, most) = (tab(1000), Amount::from(100));
    tab.add_lock(lock(9, 300)).unwrap();
    assert_eq!(tab.begin_lock(lock(1, 150), most), Ok(Room::Taken), "one alone fits");
    assert_eq!(tab.begin_lock(lock(2, 60), most), Ok(Room::Full));
    tab.abandon_lock(lock(1, 150).id, false);
    assert_eq!(tab.begin_lock(lock(2, 60), most), Ok(Room::Taken));
    tab.pay_lock(lock(2, 60).id, B256::repeat_byte(2));
    assert_eq!(tab.begin_lock(lock(3, 60), most), Ok(Room::Taken));
    tab.abandon_lock(lock(3, 60).id, true);

    let mut tab = Tab::parse(&tab.to_json()).unwrap();
    assert_eq!(tab.begin_lock(lock(4, 41), most).unwrap_err().code, Code::BudgetExhausted);
    assert_eq!(tab.begin(pending(1, 30), most), Ok(Room::Taken));
    assert_eq!(tab.begin(pending(2, 11), most), Ok(Room::Full));
    assert_eq!(tab.begin_lock(lock(4, 11), most), Ok(Room::Full));
    assert_eq!(tab.begin_lock(lock(4, 10), most), Ok(Room::Taken));
}
