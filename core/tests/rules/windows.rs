//! Sliding windows.

use farthing_core::{Rate, SlidingWindow};
use proptest::prelude::*;

#[test]
fn does_not_admit_a_burst_on_each_side_of_a_boundary() {
    let (rate, mut window) = (Rate { limit: 10, window_ms: 60_000 }, SlidingWindow::default());
    let mut admitted = |now_ms| (0..20).filter(|_| window.admit(rate, now_ms).is_ok()).count();
    assert_eq!(
        [admitted(59_000), admitted(60_000), admitted(90_000), admitted(300_000)],
        [10, 0, 5, 10]
    );
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn names_the_first_moment_that_admits(limit in 1..20u32, gaps in prop::collection::vec(0..300u64, 1..80)) {
        let (rate, mut window, mut now_ms) = (Rate { limit, window_ms: 1000 }, SlidingWindow::default(), 5000);
        for gap in gaps {
            now_ms += gap;
            if let Err(wait_ms) = window.admit(rate, now_ms) {
                prop_assert!({ window }.admit(rate, now_ms + wait_ms - 1).is_err(), "it admits sooner");
                prop_assert!({ window }.admit(rate, now_ms + wait_ms).is_ok(), "it still refuses");
            }
        }
    }
}
