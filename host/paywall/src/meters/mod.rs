//! The meters that are built in.

mod fixed;

pub use fixed::Fixed;
