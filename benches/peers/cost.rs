//! The time and memory that a program takes, and their comparison with a peer's.

use std::fmt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::inputs::Inputs;
use crate::support::text;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    time: Duration,
    peak_kibibytes: Option<u64>,
    /// Processor time in the program's own code, which the host's disk does not affect.
    pub user_time: Option<Duration>,
}

impl From<Duration> for Cost {
    fn from(time: Duration) -> Self {
        Self { time, peak_kibibytes: None, user_time: None }
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let milliseconds = self.time.as_secs_f64() * 1000.0;
        write!(out, "{milliseconds:.*} ms", usize::from(milliseconds < 100.0))?;
        self.peak_kibibytes.map_or(Ok(()), |peak| write!(out, ", {} MiB", peak.div_ceil(1024)))
    }
}

/// From start to exit. Requires this exit code.
pub fn time(inputs: &Inputs, program: &str, arguments: &[&str], code: i32) -> Cost {
    let mut command = inputs.sandbox.program(program);
    command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null());
    let start = Instant::now();
    let status = command.status().expect("install hexedit, ripgrep, e2fsprogs, sleuthkit and time");
    assert_eq!(status.code(), Some(code), "{command:?}");
    start.elapsed().into()
}

/// Earlier writes are flushed first, so that a program that syncs does not wait for those.
pub fn time_and_memory(inputs: &Inputs, program: &str, arguments: &[&str]) -> Cost {
    rustix::fs::sync();
    let arguments = [&["-f", "%M %U", "-o", "peak", program], arguments].concat();
    let cost = time(inputs, "/usr/bin/time", &arguments, 0);
    let report = text(&inputs.sandbox.read("peak"));
    let (peak, seconds) = report.trim().split_once(' ').unwrap();
    let user_time = Some(Duration::from_secs_f64(seconds.parse().unwrap()));
    Cost { peak_kibibytes: Some(peak.parse().unwrap()), user_time, ..cost }
}

pub fn percentile<T: Ord + Copy>(mut values: Vec<T>, percent: usize) -> T {
    values.sort_unstable();
    values[(values.len() * percent / 100).min(values.len() - 1)]
}

/// Runs ours and the peer's in turn, after a round that warms the cache. Gives a row's cells, with
/// the medians.
pub fn compare(
    target: &str,
    rounds: usize,
    mut ours: impl FnMut() -> Cost,
    peer: &str,
    mut theirs: impl FnMut() -> Cost,
) -> [String; 4] {
    let costs: Vec<_> = (0..=rounds).map(|_| (ours(), theirs())).collect();
    let (own, other): (Vec<_>, Vec<_>) = costs.into_iter().skip(1).unzip();
    let (own, other) = (percentile(own, 50), percentile(other, 50));
    let ratio = own.time.as_secs_f64() / other.time.as_secs_f64();
    [own.to_string(), format!("{peer}, {other}"), format!("{ratio:.2}x"), target.to_owned()]
}
