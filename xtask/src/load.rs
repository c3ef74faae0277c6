//! Tells whether this machine's cores have time to spare.

use std::{fs, thread};

/// The ticks that the cores have spent, as Linux counts them in `/proc/stat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticks {
    idle: u64,
    all: u64,
}

impl Ticks {
    /// `None` on other systems, and in a container that may use only some of the cores it sees.
    pub fn now() -> Option<Ticks> {
        Ticks::parse(
            &fs::read_to_string("/proc/stat").ok()?,
            thread::available_parallelism().ok()?.get(),
        )
    }

    fn parse(stat: &str, cores: usize) -> Option<Ticks> {
        let mut rows = stat.lines().filter(|line| line.starts_with("cpu"));
        let sums = rows.next()?.split_whitespace().skip(1).take(8).map(str::parse);
        let sums: Vec<u64> = sums.collect::<Result<_, _>>().ok()?;
        let ticks = Ticks { idle: *sums.get(3)?, all: sums.iter().sum() };
        (rows.count() == cores).then_some(ticks)
    }

    /// Whether the cores were idle for over a fifth of the time since `earlier`.
    pub fn had_time_since(self, earlier: Ticks) -> bool {
        self.idle.saturating_sub(earlier.idle) * 5 > self.all.saturating_sub(earlier.all)
    }
}

#[cfg(test)]
mod tests {
    use super::Ticks;

    fn stat(busy: u64, idle: u64) -> String {
        format!("cpu  {busy} 0 0 {idle} 0 0 0 0 0 0\ncpu0 1\ncpu1 1\nintr 5\n")
    }

    #[test]
    fn finds_spare_time_only_on_cores_that_are_its_own() {
        let ticks = |busy, idle| Ticks::parse(&stat(busy, idle), 2).unwrap();
        assert!(ticks(170, 130).had_time_since(ticks(100, 100)));
        assert!(!ticks(190, 110).had_time_since(ticks(100, 100)));
        assert_eq!(Ticks::parse(&stat(1, 1), 1), None);
    }
}
