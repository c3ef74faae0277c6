//! The four traits through which the kernel meets every way to pay.

pub mod meter;
pub mod protocol;
pub mod scheme;
pub mod settler;
