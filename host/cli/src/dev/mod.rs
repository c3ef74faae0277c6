//! The development stack: a local chain with a test token, and a seller on it.

mod anvil;
mod market;

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use alloy_primitives::{Address, B256, U256};
use anvil::Anvil;
use anyhow::{Context, Result};
use farthing_chain::{Call, Chain, Tag, contracts::Token, keys::development};
use farthing_core::{Amount, Network, SecretKey, batch, market::Market, permit2};
use farthing_payer::channels::KeyWallet;
use farthing_service::{config::Config, progress::waiting, service::Service, wallets};
use market::Fair;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    commands::init::EXAMPLE_PLUGIN,
    contracts,
    facilitator::{self, Wanted},
};

pub const NETWORK: Network = Network::BASE_SEPOLIA;
const RESEARCH_AGENT: &[u8] = include_bytes!("../../../../pkg/examples/research.wasm");
const TOKEN_ARTIFACT: &str = include_str!("../../../../pkg/contracts/DevToken.json");
const BATCH_ARTIFACT: &str = include_str!("../../../../pkg/contracts/DevBatchSettlement.json");
const COLLECTOR_ARTIFACT: &str = include_str!("../../../../pkg/contracts/DevCollector.json");
const PERMIT2_ARTIFACTS: [(Address, &str); 3] = [
    (permit2::ADDRESS, include_str!("../../../../pkg/contracts/DevPermit2.json")),
    (permit2::UPTO_PROXY, include_str!("../../../../pkg/contracts/DevUptoProxy.json")),
    (permit2::EXACT_PROXY, include_str!("../../../../pkg/contracts/DevExactProxy.json")),
];
/// 100 USDC.
const WALLET_UNITS: u64 = 100_000_000;
/// 100 ether.
const GAS_WEI: u128 = 100 * 10u128.pow(18);

alloy_sol_types::sol! {
    function mint(address to, uint256 amount) external;
}

/// The ports to listen on. Zero picks a free one.
#[derive(Clone, Copy, Default)]
pub struct Ports {
    pub gateway: u16,
    pub admin: u16,
    pub rpc: u16,
    pub p2p_tcp: u16,
    pub p2p_ws: u16,
}

pub struct Stack {
    pub service: Service,
    pub anvil: Anvil,
    pub chain: Chain,
    pub config: Config,
    pub folder: PathBuf,
    pub seller: Address,
    pub market: Market,
    pub facilitator: Address,
    /// Funded with the token and with gas.
    pub wallets: Vec<SecretKey>,
    _scratch: Option<TempDir>,
}

impl Stack {
    /// With `data`, the chain and the ledger are kept there and resumed from it.
    pub async fn start(data: Option<&Path>, ports: Ports) -> Result<Self> {
        let scratch = data.is_none().then(|| TempDir::with_prefix("farthing-")).transpose()?;
        let folder = std::path::absolute(
            data.or(scratch.as_ref().map(TempDir::path)).context("no folder")?,
        )?;
        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        let mut keys =
            (0..development::KEYS).map(development::key).collect::<Result<Vec<_>, _>>()?;
        let wallets = keys.split_off(2);
        let (relayer, seller) = (&keys[0], keys[1].address());

        let anvil =
            Anvil::start(NETWORK.chain_id, ports.rpc, data.map(|_| folder.join("chain.json")))
                .await?;
        let _spinner = waiting("Starting the seller");
        let chain = anvil.chain()?;
        if !chain.has_code(NETWORK.token.address, Tag::Latest).await? {
            furnish(&chain, &keys, &wallets)
                .await
                .context("cannot set up the development chain")?;
        }
        let deployer = KeyWallet(Arc::new(relayer.clone()));
        for contract in [contracts::channel()?, contracts::bond()?] {
            if !contract.is_on(&chain).await? {
                contract.send(&chain, &deployer).await?;
            }
        }
        place(&chain, batch::contract::ADDRESS, BATCH_ARTIFACT).await?;
        place(&chain, batch::contract::COLLECTOR, COLLECTOR_ARTIFACT).await?;
        for (address, artifact) in PERMIT2_ARTIFACTS {
            place(&chain, address, artifact).await?;
        }
        let fair = Fair::open(&chain, relayer, &keys[1]).await?;
        let market = fair.contracts;
        // Names of their own, so that a folder with a real configuration loses nothing.
        wallets::write_key_file(&folder.join("dev-relayer.key"), relayer)?;
        wallets::write_key_file(&folder.join("dev-seller.key"), &keys[1])?;
        wallets::write_key_file(&folder.join("dev-wallet.key"), &wallets[0])?;
        wallets::ensure_key_file(&folder.join("dev-offer.key"))?;
        fs::write(folder.join("dev-summarize.wasm"), EXAMPLE_PLUGIN)?;
        wallets::write_key_file(&folder.join("dev-agent.key"), &wallets[wallets.len() - 1])?;
        fs::write(folder.join("dev-research.wasm"), RESEARCH_AGENT)?;
        let (file, selling) =
            (folder.join("dev.toml"), configuration(&anvil.url, seller, market.marketplace, ports));
        fs::write(&file, selling.clone() + &agent(&[], seller))?;
        let mut config = Config::load(&file)?;
        config.test_wallet = Some((anvil.url.clone(), test_wallet(&chain).await?));
        let wanted =
            Wanted { offer_key: config.offer_key()?.address(), revoked: &[], is_replaced: false };
        let (at, ledger) = ((NETWORK.chain_id, &chain), config.store.open().await?);
        let (facilitator, _) =
            facilitator::ensure(at, &ledger, wanted, async || Ok(&deployer)).await?;
        let service = Service::start(&config, None).await?;
        // The agent's grant names the gateway's port, which may not have been known until now.
        let peer = service.peer_id.as_ref().map(|peer| format!("libp2p://{peer}"));
        let origins: Vec<String> = service.gateway_url.iter().cloned().chain(peer).collect();
        fs::write(&file, selling + &agent(&origins, seller))?;
        let config = Config::load(&file)?;
        fair.move_to(service.gateway_url.as_deref().unwrap_or_default()).await?;
        Ok(Self {
            service,
            anvil,
            chain,
            config,
            folder,
            seller,
            market,
            facilitator,
            wallets,
            _scratch: scratch,
        })
    }

    pub fn gateway_url(&self) -> &str {
        self.service.gateway_url.as_deref().unwrap_or_default()
    }

    /// The example plugin's paid route.
    pub fn summarize_url(&self) -> String {
        format!("{}/provider/text/summarize", self.gateway_url())
    }

    pub async fn balance(&self, account: Address) -> Result<Amount> {
        Ok(Amount::new(
            self.chain
                .read(NETWORK.token.address, Token::balanceOfCall { account }, Tag::Latest)
                .await?,
        ))
    }

    pub async fn balances(&self, [first, second]: [Address; 2]) -> Result<[Amount; 2]> {
        Ok([self.balance(first).await?, self.balance(second).await?])
    }

    pub async fn stop(self) {
        self.service.stop().await;
        self.anvil.stop().await;
    }
}

/// An account that the development chain's node signs for.
async fn test_wallet(chain: &Chain) -> Result<Address> {
    let accounts = chain.request::<Vec<Address>>("eth_accounts", json!([])).await?;
    accounts.last().copied().context("the development chain has no account")
}

/// Puts a stand-in where the official clients expect the real contract.
async fn place(chain: &Chain, address: Address, artifact: &str) -> Result<()> {
    let code = &serde_json::from_str::<Value>(artifact)?["deployedBytecode"];
    Ok(chain.request::<Value>("anvil_setCode", json!([address, code])).await.map(drop)?)
}

/// Places our test token where Base Sepolia has USDC, which is the only place that the official
/// clients will pay, and funds the accounts.
async fn furnish(chain: &Chain, staff: &[SecretKey], wallets: &[SecretKey]) -> Result<()> {
    let token = NETWORK.token.address;
    place(chain, token, TOKEN_ARTIFACT).await?;
    for key in staff.iter().chain(wallets) {
        chain
            .request::<Value>("anvil_setBalance", json!([key.address(), U256::from(GAS_WEI)]))
            .await?;
    }
    let minter = test_wallet(chain).await?;
    for wallet in wallets.iter().map(SecretKey::address).chain([minter]) {
        let Call { to, data } =
            Call::new(token, &mintCall { to: wallet, amount: U256::from(WALLET_UNITS) });
        let hash: B256 = chain
            .request("eth_sendTransaction", json!([{ "from": minter, "to": to, "data": data }]))
            .await?;
        if chain.receipt(hash).await?.is_none() {
            chain.request::<Value>("evm_mine", json!([])).await?;
        }
    }
    Ok(())
}

fn configuration(
    rpc: &str,
    seller: Address,
    marketplace: Address,
    Ports { gateway, admin, p2p_tcp, p2p_ws, .. }: Ports,
) -> String {
    format!(
        r#"# Written again by `farthing dev` at each start.

[gateway]
listen = "127.0.0.1:{gateway}"
shutdown_grace_secs = 2
offer_key_file = "dev-offer.key"

[admin]
listen = "127.0.0.1:{admin}"

[node]
listen = ["/ip4/127.0.0.1/tcp/{p2p_tcp}", "/ip4/127.0.0.1/tcp/{p2p_ws}/ws"]

[store]
url = "sqlite://dev.db"

[signer]
key_file = "dev-relayer.key"

[networks.base-sepolia]
rpc = ["{rpc}"]
# This chain makes a block only for a transaction, and nobody reorganises it.
confirmations = 1
poll_ms = 50
batch_wait_ms = 0
channels = {{ challenge_secs = 600, watch_secs = 1, min_deposit = "0.001 USDC", coin_min_deposit = "0.001 ETH", collect_after_secs = 60 }}

[market]
marketplace = "{marketplace}"
poll_ms = 500
private_addresses = ["127.0.0.1"]
relay = {{ key = {{ key_file = "dev-seller.key" }}, per_agent = 1000, per_day = 10000 }}

[providers.text]
description = "Summarizes English text"
plugin = "dev-summarize.wasm"
network = "base-sepolia"
pay_to = "{seller}"
rails = ["exact", "invoice", "bond", "batch-settlement", "channel"]
listing = {{ id = 1, follow = true, owner = {{ key_file = "dev-seller.key" }} }}

[providers.text.prices]
"GET /summarize" = "0.001 USDC"
"POST /summarize" = {{ price = "0.001 USDC", tool = "summarize", description = "Send English text as the body, and get its main sentences and keywords" }}

[providers.metered]
description = "The same, at a price for each word"
plugin = "dev-summarize.wasm"
network = "base-sepolia"
pay_to = "{seller}"
prices = {{ "POST /summarize" = {{ meter = "reported", max = "0.01 USDC" }} }}

[providers.boutique]
description = "The same, at three times the price"
plugin = "dev-summarize.wasm"
network = "base-sepolia"
pay_to = "{seller}"
listing = {{ id = 2, follow = true, owner = {{ key_file = "dev-seller.key" }} }}
prices = {{ "POST /summarize" = "0.003 USDC" }}

[providers.keywords]
description = "Finds the keywords of English text"
plugin = "dev-summarize.wasm"
network = "base-sepolia"
pay_to = "{seller}"
listing = {{ id = 3, follow = true, owner = {{ key_file = "dev-seller.key" }} }}
prices = {{ "POST /summarize" = "0.002 USDC" }}
"#
    )
}

fn agent(origins: &[String], seller: Address) -> String {
    format!(
        r#"
[wallet]
key_file = "dev-agent.key"

[agents.research]
plugin = "dev-research.wasm"

[agents.research.grants]
origins = {origins:?}
private_addresses = ["127.0.0.1"]
payees = ["{seller}"]
tokens = ["base-sepolia/USDC"]
per_call = "0.005 USDC"
per_run = "0.003 USDC"
per_day = "1 USDC"
"#
    )
}
