//! Turns signals, and calls from other threads, into something that `poll` can wait for.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::{flag, low_level};

#[derive(Clone, Default)]
pub struct Flag(Arc<AtomicBool>);

impl Flag {
    pub fn set(&self, value: bool) {
        self.0.store(value, Ordering::SeqCst);
    }

    pub fn take(&self) -> bool {
        self.0.swap(false, Ordering::SeqCst)
    }
}

/// Ends a [`Terminal::wait`](super::Terminal::wait) from any thread.
#[derive(Clone)]
pub struct Waker {
    woken: Flag,
    bell: Arc<UnixStream>,
}

impl Waker {
    pub fn wake(&self) {
        self.woken.set(true);
        // If the socket is full, the bell is ringing already.
        let _ = (&*self.bell).write(&[0]);
    }
}

pub struct Signals {
    pub terminated: Flag,
    /// By Ctrl-C or Ctrl-\, which may have been meant for a program that we run.
    pub interrupted: Flag,
    pub asked_to_stop: Flag,
    pub continued: Flag,
    pub resized: Flag,
    pub woken: Flag,
    /// While set, SIGTSTP stops the process there and then.
    pub stops_at_once: Flag,
    bell: Arc<UnixStream>,
    ear: UnixStream,
}

impl Signals {
    /// The handlers stay for the life of the process.
    pub fn install() -> io::Result<Self> {
        let (ear, bell) = UnixStream::pair()?;
        ear.set_nonblocking(true)?;
        bell.set_nonblocking(true)?;
        let watch = |numbers: &[i32]| -> io::Result<Flag> {
            let raised = Flag::default();
            for &number in numbers {
                flag::register(number, Arc::clone(&raised.0))?;
                low_level::pipe::register(number, bell.try_clone()?)?;
            }
            Ok(raised)
        };
        let stops_at_once = Flag::default();
        flag::register_conditional_default(SIGTSTP, Arc::clone(&stops_at_once.0))?;
        Ok(Self {
            terminated: watch(&[SIGTERM, SIGHUP])?,
            interrupted: watch(&[SIGINT, SIGQUIT])?,
            asked_to_stop: watch(&[SIGTSTP])?,
            continued: watch(&[SIGCONT])?,
            resized: watch(&[SIGWINCH])?,
            woken: Flag::default(),
            stops_at_once,
            bell: Arc::new(bell),
            ear,
        })
    }

    pub fn waker(&self) -> Waker {
        Waker { woken: self.woken.clone(), bell: Arc::clone(&self.bell) }
    }

    /// Readable once any flag has been raised.
    pub fn ear(&self) -> BorrowedFd<'_> {
        self.ear.as_fd()
    }

    /// Call this before reading the flags, or one raised in between would go unheard.
    pub fn silence(&self) {
        let mut rings = [0; 256];
        while (&self.ear).read(&mut rings).is_ok_and(|count| count == rings.len()) {}
    }
}
