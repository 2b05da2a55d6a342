//! Turns signals, and calls from other threads, into a socket that `poll` can wait for.

use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::iterator::backend::SignalDelivery;
use signal_hook::iterator::exfiltrator::SignalOnly;

const WATCHED: [i32; 7] = [SIGTERM, SIGHUP, SIGINT, SIGQUIT, SIGTSTP, SIGCONT, SIGWINCH];

/// Ends a [`Terminal::wait`](super::Terminal::wait) from any thread.
#[derive(Clone)]
pub struct Waker(Arc<UnixStream>);

impl Waker {
    pub fn wake(&self) {
        // If the socket is full, a wake-up is pending already.
        let _ = (&*self.0).write(&[0]);
    }
}

pub struct Signals {
    pub waker: Waker,
    delivery: SignalDelivery<UnixStream, SignalOnly>,
    stops_at_once: Arc<AtomicBool>,
}

impl Signals {
    pub fn install() -> io::Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        writer.set_nonblocking(true)?;
        let stops_at_once = Arc::default();
        signal_hook::flag::register_conditional_default(SIGTSTP, Arc::clone(&stops_at_once))?;
        let waker = Waker(Arc::new(writer.try_clone()?));
        let delivery = SignalDelivery::with_pipe(reader, writer, SignalOnly, WATCHED)?;
        Ok(Self { waker, delivery, stops_at_once })
    }

    /// Readable after a signal or a wake-up, until [`Self::take`] is called.
    pub fn socket(&self) -> BorrowedFd<'_> {
        self.delivery.get_read().as_fd()
    }

    /// The signals received since the last call.
    pub fn take(&mut self) -> impl Iterator<Item = i32> {
        self.delivery.pending()
    }

    /// While set, SIGTSTP has its default effect, as there is no terminal to restore first.
    pub fn set_stops_at_once(&self, value: bool) {
        self.stops_at_once.store(value, Ordering::SeqCst);
    }
}
