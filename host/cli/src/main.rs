//! The `farthing` command: its arguments, and what it prints.

mod buying;
mod commands;
mod contracts;
mod dashboard;
mod dev;
mod exchange;
mod facilitator;
mod location;
mod logging;
mod output;
mod paying;
mod place;
mod web;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    agent, channel, completions, demo, deploy, doctor, fetch, init, market, mcp, network, payments,
    peer, plugin, proxy, receipt, search, serve, wallet,
};

// A paid call makes hundreds of small allocations, and frees many of them on another thread.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Buy and sell single API calls.
#[derive(Parser)]
#[command(name = "farthing", version, after_help = output::EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print results and errors as JSON on standard output
    #[arg(long, global = true, display_order = 900)]
    json: bool,
    #[command(flatten)]
    logging: logging::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Make paid calls on a local chain, show the balances, and exit
    Demo,
    /// Run a local chain and a seller, with funded test wallets
    Dev(commands::dev::Options),
    /// Run the gateway, the settlement workers and the libp2p node
    Serve(serve::Options),
    /// Request a URL, and pay for it if it asks
    Fetch(fetch::Options),
    /// Give an MCP client tools that pay, within a budget
    Mcp(Box<mcp::Options>),
    /// Forward a local address to a seller, and pay it within a budget
    Proxy(proxy::Options),
    /// Find paid APIs and MCP tools in x402 catalogues and a marketplace
    Search(search::Options),
    /// Write a working configuration
    Init(init::Options),
    /// Check a configuration against its chains, keys, database and providers
    Doctor(location::Location),
    /// Deploy the contracts on the chains that lack them
    Deploy(deploy::Options),
    /// Open, pay over and close payment channels
    Channel(channel::Options),
    /// Connect to libp2p peers, and list them
    Peer(peer::Options),
    /// See the agents and channels that a node has heard of, and whom you trust
    Network(network::Options),
    /// Register, list, search, buy and rate in a marketplace
    Market(Box<market::Options>),
    /// Create, import and inspect wallets
    #[command(subcommand)]
    Wallet(wallet::Command),
    /// Write, try, publish and install plugins
    #[command(subcommand)]
    Plugin(Box<plugin::Command>),
    /// Run agent plugins, and see their budgets
    Agent(agent::Options),
    /// Inspect and mend the payments in the ledger
    Payments(payments::Options),
    /// Check the attestation of a settled payment, or a channel's receipts
    #[command(subcommand)]
    Receipt(receipt::Command),
    /// Print a script that completes these commands in a shell
    Completions(completions::Options),
}

#[tokio::main]
async fn main() -> ExitCode {
    let Cli { command, json, logging } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(wrong) if wrong.use_stderr() => return output::wrong_usage(&wrong),
        Err(help) => help.exit(),
    };
    let is_server = matches!(command, Command::Serve(_) | Command::Dev(_) | Command::Proxy(_));
    let out = output::Output { json, logs_json: logging.is_json() };
    let queue = is_server.then(|| logging::Queue::to(std::io::stderr()));
    logging.start(
        is_server || matches!(command, Command::Agent(_) | Command::Plugin(_)),
        queue.clone(),
    );
    // A server's two streams are often collected as one log.
    let as_server = output::Output { json: json || out.logs_json, ..out };
    let result = match command {
        Command::Demo => demo::run(out).await,
        Command::Dev(options) => commands::dev::run(options, as_server).await,
        Command::Serve(options) => serve::run(options, as_server).await,
        Command::Fetch(options) => fetch::run(options, out).await,
        Command::Mcp(options) => mcp::run(*options).await,
        Command::Proxy(options) => proxy::run(options, as_server).await,
        Command::Search(options) => search::run(options, out).await,
        Command::Init(options) => init::run(options, out),
        Command::Doctor(location) => doctor::run(&location, out).await,
        Command::Deploy(options) => deploy::run(options, out).await,
        Command::Channel(options) => channel::run(options, out).await,
        Command::Network(options) => network::run(options, out).await,
        Command::Peer(options) => peer::run(options, out).await,
        Command::Market(options) => market::run(*options, out).await,
        Command::Wallet(command) => wallet::run(command, out).await,
        Command::Plugin(command) => plugin::run(*command, out).await,
        Command::Agent(options) => agent::run(options, out).await,
        Command::Payments(options) => payments::run(options, out).await,
        Command::Receipt(command) => receipt::run(command, out).await,
        Command::Completions(options) => completions::run(&options, Cli::command(), out),
    };
    queue.iter().for_each(logging::Queue::drain);
    result.map_or_else(|failure| out.fail(&failure), |()| ExitCode::SUCCESS)
}
