//! Compiles Rust, JavaScript and Python into plugin components, for `farthing plugin build` and for this
//! repository's own builds.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod component;
mod javascript;
mod project;
mod python;
pub mod shell;
mod toolchain;

pub use component::{add_manifest, wrap};
pub use project::build;
pub use toolchain::{DEBIAN_PACKAGES, TARGET, Toolchain};
