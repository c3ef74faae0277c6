//! Databases as earlier releases wrote them.

use std::ops::Range;

use alloy_primitives::keccak256;
use farthing_core::{
    Network,
    attestation::{Attestation, Evidence},
};
use farthing_ledger::{AuditEntry, Proof};

use crate::{
    databases::Database,
    traffic::{self, Rail, attester, hash, signature},
};

const MIGRATIONS: [&str; 7] = [
    include_str!("../../migrations/0001_ledger.sql"),
    include_str!("../../migrations/0002_plugins.sql"),
    include_str!("../../migrations/0003_channels.sql"),
    include_str!("../../migrations/0004_market.sql"),
    include_str!("../../migrations/0005_rails.sql"),
    include_str!("../../migrations/0006_routing.sql"),
    include_str!("../../migrations/0007_audit_order.sql"),
];

pub const BUYERS: u64 = 100;
pub const START_MS: u64 = 1_790_000_000_000;

/// Gives an empty database the tables of a format.
pub async fn create(database: &Database, version: usize) {
    let mut sql = MIGRATIONS[..version].concat();
    if let Database::Postgres { .. } = database {
        let identity = "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY";
        sql =
            sql.replace(" BLOB ", " BYTEA ").replace("INTEGER PRIMARY KEY AUTOINCREMENT", identity);
        sql += include_str!("../../migrations/0001_audit.postgres.sql");
    } else {
        sql = [
            "PRAGMA journal_mode = WAL;",
            &sql,
            include_str!("../../migrations/0001_audit.sqlite.sql"),
        ]
        .concat();
    }
    sql += "CREATE TABLE migrations (version BIGINT PRIMARY KEY);";
    sql.extend((1..=version).map(|it| format!("INSERT INTO migrations VALUES ({it});")));
    database.tamper(sql).await.unwrap();
}

/// A settled payment in format 7. One in ten is `exact`.
pub struct OldPayment {
    /// The values of its row.
    row: String,
    pub receipt: String,
    /// They have no places yet.
    pub history: Vec<AuditEntry>,
}

pub fn old_payment(network: &Network, call: u64, signer: alloy_primitives::Address) -> OldPayment {
    let (buyer, created_at_ms) = (call % BUYERS, START_MS + call / 3);
    let rail = if buyer % 10 == 9 { Rail::Exact } else { Rail::Voucher };
    let c = traffic::charge(network, rail, (buyer, call), created_at_ms);
    let (block, settled_ms) = (call / 10_000 * BUYERS + buyer, created_at_ms + 60_000);
    let (tx_hash, config) = (hash("transaction", block), traffic::channel(network, buyer));
    let statement = Attestation {
        invoice_id: c.id.to_string(),
        payer: c.payer.key(),
        payee: c.payee.key(),
        amount: c.amount.units(),
        token: c.token.key(),
        network: network.caip2(),
        operation: format!("{} {}", c.purpose, c.operation),
        rail: c.rail.clone(),
        nonce: c.channel().unwrap_or(hash("nonce", call)),
        tx_hash,
        block_number: block,
        settled_at: settled_ms / 1000,
        facilitator: signer,
    };
    let evidence = c.channel().map(|_| Evidence::Channel(Box::new(config)));
    let signed = statement.with_signature(signature(keccak256(c.id.to_bytes())), evidence);
    let receipt = serde_json::json!(signed).to_string();
    let (proof, delivery, place) = match &c.proof {
        Proof::Settlement(proof) => (proof.as_str(), "optimistic", "NULL".into()),
        _ => ("", "secured", (call / BUYERS + 1).to_string()),
    };
    let row = format!(
        "('{}', '{}', {}, '{:#x}', '{}', '{:#x}', '{:#x}', '{}', '{}', '{}', '{proof}', {}, {}, {}, \
         {created_at_ms}, 'settled', '{delivery}', 'confirmed', NULL, NULL, NULL, NULL, 0, 0, 0, NULL, \
         '{tx_hash}', {block}, NULL, '{receipt}', {settled_ms}, {place})",
        c.id,
        c.rail,
        c.chain.key(),
        c.token.key(),
        c.account,
        c.payer.key(),
        c.payee.key(),
        c.amount,
        c.purpose,
        c.operation,
        c.expires_at_secs,
        c.seen_block,
        c.effort_ms,
    );
    let entry = |(event, at_ms): (&str, u64)| {
        let detail = (at_ms == settled_ms).then(|| tx_hash.to_string());
        AuditEntry { seq: 0, at_ms, subject: c.id.to_string(), event: event.into(), detail }
    };
    let states = [
        ("pending", created_at_ms),
        ("validated", created_at_ms + 2),
        ("settling", settled_ms),
        ("settled", settled_ms),
    ];
    OldPayment { row, receipt, history: states.map(entry).into() }
}

/// Gives a database in format 7 its channels and its attester.
pub async fn add_channels(database: &Database, network: &Network) {
    let mut sql = format!("INSERT INTO attesters VALUES ('{:#x}', 1);", attester().address());
    sql.extend((0..BUYERS).map(|buyer| {
        let config = traffic::channel(network, buyer);
        format!(
            "INSERT INTO channels (id, chain_id, operator, config, created_at_ms, state, min_deposit) \
             VALUES ('{}', {}, '{:#x}', '{}', 1, 'active', '0');",
            config.id(), config.chain_id, config.operator, serde_json::json!(config)
        )
    }));
    database.tamper(sql).await.unwrap();
}

/// Adds the payments of some calls. The log has them all charged before any settles.
pub async fn add_payments(
    database: &Database,
    network: &Network,
    calls: Range<u64>,
) -> Vec<OldPayment> {
    let signer = attester().address();
    let payments: Vec<_> = calls.map(|call| old_payment(network, call, signer)).collect();
    let entry = |payment: &OldPayment, at: usize| {
        let AuditEntry { at_ms, subject, event, detail, .. } = &payment.history[at];
        let detail = detail.as_ref().map_or("NULL".into(), |detail| format!("'{detail}'"));
        format!("({at_ms}, {}, '{subject}', '{event}', {detail})", payment.history[0].at_ms)
    };
    let pairs =
        |first| payments.iter().flat_map(move |it| [entry(it, first), entry(it, first + 1)]);
    let sql = format!(
        "BEGIN; INSERT INTO invoices VALUES {}; \
         INSERT INTO audit (at_ms, filed_at_ms, subject, event, detail) VALUES {}; COMMIT;",
        payments.iter().map(|it| it.row.as_str()).collect::<Vec<_>>().join(", "),
        pairs(0).chain(pairs(2)).collect::<Vec<_>>().join(", "),
    );
    database.tamper(sql).await.unwrap();
    payments
}
