//! One module for each command.

pub mod agent;
pub mod channel;
pub mod completions;
pub mod demo;
pub mod deploy;
pub mod dev;
pub mod doctor;
pub mod fetch;
pub mod init;
pub mod market;
pub mod mcp;
pub mod network;
pub mod payments;
pub mod peer;
pub mod plugin;
pub mod proxy;
pub mod receipt;
pub mod search;
pub mod serve;
pub mod wallet;
