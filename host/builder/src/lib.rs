//! Compiles Rust and JavaScript into plugin components, for `farthing plugin build` and for this
//! repository's own builds.

mod component;
mod project;
pub mod shell;
mod toolchain;

pub use component::{add_manifest, wrap};
pub use project::build;
pub use toolchain::{DEBIAN_PACKAGES, TARGET, Toolchain};
