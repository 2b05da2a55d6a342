//! Makes a chosen operation of [`super::durable`] fail, on this thread.

use std::cell::RefCell;
use std::io::{self, ErrorKind};

use super::durable::Operation;

/// A way in which a test makes an operation fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// This operation fails, and later ones work.
    Error,
    /// This write takes half of its bytes.
    ShortWrite,
    /// This write takes half of its bytes, and no later one takes any.
    FullDisk,
    /// The process dies just before this operation.
    Stop,
    /// The process dies halfway through this write.
    StopWithin,
}

pub const ALL: [Fault; 5] =
    [Fault::Error, Fault::ShortWrite, Fault::FullDisk, Fault::Stop, Fault::StopWithin];

#[derive(Default)]
struct Injection {
    fault: Option<(usize, Fault)>,
    seen: Vec<Operation>,
}

thread_local!(static INJECTION: RefCell<Option<Injection>> = const { RefCell::new(None) });

/// Runs `work` with a fault at the operation of that index, and lists the operations it tried.
pub fn inject<T>(fault: Option<(usize, Fault)>, work: impl FnOnce() -> T) -> (T, Vec<Operation>) {
    INJECTION.set(Some(Injection { fault, seen: Vec::new() }));
    let outcome = work();
    (outcome, INJECTION.take().unwrap_or_default().seen)
}

pub(super) fn permit(operation: Operation, bytes: usize) -> io::Result<usize> {
    INJECTION.with_borrow_mut(|injection| {
        let Some(injection) = injection else { return Ok(bytes) };
        let index = injection.seen.len();
        injection.seen.push(operation);
        let Some((at, fault)) = injection.fault.filter(|(at, _)| index >= *at) else {
            return Ok(bytes);
        };
        let (is_first, is_write) = (index == at, operation == Operation::Write);
        match fault {
            Fault::Error if is_first => Err(io::Error::other("input/output error")),
            Fault::ShortWrite | Fault::FullDisk | Fault::StopWithin if is_first && is_write => {
                Ok(bytes.div_ceil(2))
            }
            Fault::FullDisk if is_first || is_write => Err(ErrorKind::StorageFull.into()),
            Fault::Stop | Fault::StopWithin => Err(io::Error::other("the process is gone")),
            _ => Ok(bytes),
        }
    })
}
