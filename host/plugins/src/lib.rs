//! The sandbox that runs providers: standard `wasi:http` components, a fresh instance a request.
//!
//! A plugin has no files, environment, sockets or outgoing HTTP, and its output is discarded.

mod answer;
mod error;
mod guest;
mod plugin;
mod sandbox;

pub use answer::AnswerBody;
pub use error::Error;
pub use plugin::{Limits, Plugin};
pub use sandbox::Sandbox;
