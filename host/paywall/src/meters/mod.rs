//! The meters that are built in.

mod fixed;
mod llm;
mod reported;

pub use fixed::Fixed;
pub use llm::{Dialect, Llm, Model};
pub use reported::Reported;
