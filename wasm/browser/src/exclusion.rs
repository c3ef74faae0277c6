//! The critical section in which k256 makes its table.

#![allow(unsafe_code, reason = "the trait is unsafe to implement")]

struct OneThread;

critical_section::set_impl!(OneThread);

// SAFETY: the module has no shared memory, so nothing else can run in a section.
unsafe impl critical_section::Impl for OneThread {
    unsafe fn acquire() {}

    unsafe fn release((): ()) {}
}
