//! Spreads work over the cores. The results are the same as on one.

use std::num::NonZero;
use std::panic::resume_unwind;
use std::sync::OnceLock;
use std::sync::mpsc::sync_channel;
use std::thread::{self, Builder};

use super::Result;

/// More threads would only wait for the one that takes their results.
const MAX_THREADS: usize = 4;
/// How many results of one thread may wait to be taken.
const MAX_WAITING: usize = 8;

/// How many threads are worth starting on this machine.
pub fn threads() -> usize {
    static THREADS: OnceLock<usize> = OnceLock::new();
    *THREADS
        .get_or_init(|| thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS))
}

/// Calls `take` with `make(0)`, `make(1)` and so on, in that order and on this thread, until it
/// fails. With two threads or more, the results are made ahead of time on those.
pub fn in_order<T: Send>(
    threads: usize,
    count: usize,
    make: impl Fn(usize) -> T + Sync,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    if threads < 2 {
        return (0..count).try_for_each(|index| take(make(index)));
    }
    thread::scope(|scope| {
        let start = |first| {
            let ((sender, results), make) = (sync_channel(MAX_WAITING), &make);
            let mut indexes = (first..count).step_by(threads);
            let work = move || indexes.all(|index| sender.send(make(index)).is_ok());
            // If it can't start, the sender is dropped, and this thread does its share below.
            let _ = Builder::new().spawn_scoped(scope, work);
            results
        };
        let results: Vec<_> = (0..threads).map(start).collect();
        (0..count).try_for_each(|index| {
            take(results[index % threads].recv().unwrap_or_else(|_| make(index)))
        })
    })
}

/// Runs `here` on this thread, and `aside` on a second one if `threads` allows that.
pub fn join<A, B: Send>(
    threads: usize,
    here: impl FnOnce() -> A,
    aside: impl Fn() -> B + Sync,
) -> (A, B) {
    thread::scope(|scope| {
        let started = (threads > 1).then(|| Builder::new().spawn_scoped(scope, &aside));
        let own = here();
        match started {
            Some(Ok(thread)) => (own, thread.join().unwrap_or_else(|panic| resume_unwind(panic))),
            _ => (own, aside()),
        }
    })
}

#[cfg(test)]
#[test]
fn results_come_in_order_and_a_failure_stops_the_threads() {
    for threads in 1..=3 {
        let mut taken = Vec::new();
        let take = |square| {
            taken.push(square);
            if taken.len() < 50 { Ok(()) } else { Err(super::Error::Cancelled) }
        };
        assert!(in_order(threads, usize::MAX, |index| index * index, take).is_err());
        assert_eq!(taken, Vec::from_iter((0..50).map(|index| index * index)));
        assert_eq!(join(threads, || 1, || "two"), (1, "two"));
    }
}
