//! Gives loaded names and help the lifetime that compiled ones have, so that one `Node` serves both.
//!
//! Each distinct value is kept once, so loading a header again takes no more memory.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use crate::layout::kind::NamedValues;

pub fn text(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    keep(&KEPT, text)
}

pub fn values(values: &[(u64, &'static str)]) -> NamedValues {
    static KEPT: Mutex<BTreeSet<NamedValues>> = Mutex::new(BTreeSet::new());
    keep(&KEPT, values)
}

fn keep<T: Ord + ?Sized>(kept: &Mutex<BTreeSet<&'static T>>, value: &T) -> &'static T
where
    Box<T>: for<'a> From<&'a T>,
{
    let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
    kept.get(value).copied().unwrap_or_else(|| {
        let leaked: &'static T = Box::leak(value.into());
        kept.insert(leaked);
        leaked
    })
}
