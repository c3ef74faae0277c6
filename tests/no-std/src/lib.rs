//! Proves that `farthing-core` and all its dependencies link without `std`.
//!
//! `std` defines a panic handler, so the one below is a compile error if any of them pulls it in.

#![no_std]

pub use farthing_core::payer::Payer;

// A native build of the workspace unifies features with the host crates, and so has `std`.
#[cfg(target_arch = "wasm32")]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}
