//! Keeps output from piling up on a slow link.
//!
//! sshd takes megabytes from us at once, so the local queue says nothing. Instead some frames end
//! with a status request, which a terminal answers when it gets that far. Nothing waits for the
//! answer, and a terminal that has never given one is never held back.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const STATUS_REQUEST: &[u8] = b"\x1b[5n";
const BYTES_PER_REQUEST: usize = 256;
const INITIAL_WINDOW: usize = 1024;
const MAX_WINDOW: usize = 64 << 10;

/// How much later than the quickest answer one may come before the link counts as full.
const MAX_QUEUE_DELAY: Duration = Duration::from_millis(100);
/// An answer this late is taken as lost.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// The same for a terminal that has never answered, and perhaps never will.
const FIRST_ANSWER_TIMEOUT: Duration = Duration::from_millis(250);

/// A status request that the terminal has yet to answer.
struct Probe {
    sent: Instant,
    /// The output since the request before.
    bytes: usize,
}

#[derive(Default)]
pub struct Pacer {
    unanswered: VecDeque<Probe>,
    bytes_since_request: usize,
    /// How many bytes may be in flight. It grows on a link with high latency but room to spare.
    window: usize,
    quickest_answer: Option<Duration>,
    has_drawn: bool,
}

impl Pacer {
    pub fn new() -> Self {
        Self { window: INITIAL_WINDOW, ..Self::default() }
    }

    /// Counts a frame that is about to go out, and adds a request to it if one is due.
    pub fn send(&mut self, frame: &mut Vec<u8>, now: Instant) {
        // The first frame asks nothing, so starting up is the same on every terminal.
        if frame.is_empty() || !std::mem::replace(&mut self.has_drawn, true) {
            return;
        }
        if self.answers_due().is_some_and(|due| now >= due) && self.quickest_answer.is_some() {
            self.reset();
        }
        self.bytes_since_request = self.bytes_since_request.saturating_add(frame.len());
        let is_due = match self.quickest_answer {
            Some(_) => self.bytes_since_request >= BYTES_PER_REQUEST,
            None => self.unanswered.is_empty(),
        };
        if is_due {
            frame.extend(STATUS_REQUEST);
            let bytes = std::mem::take(&mut self.bytes_since_request);
            self.unanswered.push_back(Probe { sent: now, bytes });
        }
    }

    pub fn answered(&mut self, now: Instant) {
        let was_busy = self.bytes_in_flight() >= self.window / 2;
        let Some(request) = self.unanswered.pop_front() else { return };
        let delay = now - request.sent;
        let quickest = self.quickest_answer.map_or(delay, |quickest| quickest.min(delay));
        self.quickest_answer = Some(quickest);
        if delay > quickest + MAX_QUEUE_DELAY {
            self.window = (self.window / 2).max(BYTES_PER_REQUEST);
        } else if was_busy {
            self.window = (self.window + BYTES_PER_REQUEST).min(MAX_WINDOW);
        }
    }

    pub fn is_backed_up(&self, now: Instant) -> bool {
        self.quickest_answer.is_some()
            && self.bytes_in_flight() >= self.window
            && self.answers_due().is_some_and(|due| now < due)
    }

    /// When the oldest unanswered request times out.
    pub fn answers_due(&self) -> Option<Instant> {
        let timeout =
            if self.quickest_answer.is_some() { ANSWER_TIMEOUT } else { FIRST_ANSWER_TIMEOUT };
        Some(self.unanswered.front()?.sent + timeout)
    }

    /// Drops the unanswered requests, and finds out again whether the terminal answers at all.
    pub fn reset(&mut self) {
        *self = Self { has_drawn: true, ..Self::new() };
    }

    fn bytes_in_flight(&self) -> usize {
        self.unanswered.iter().fold(0, |sum, request| sum.saturating_add(request.bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME_BYTES: u32 = 300;
    const REPEATS: u32 = 300;
    const REPEAT_TIME: Duration = Duration::from_millis(33);

    /// Holds a key on a simulated link. Gives the frames sent, and the backlog on letting go.
    fn hold_key(bytes_per_second: u32, round_trip: Option<Duration>) -> (u32, Duration) {
        let (mut pacer, mut now) = (Pacer::new(), Instant::now());
        let (mut link_free, mut answers, mut frames) = (now, VecDeque::new(), 0);
        for _ in 0..REPEATS {
            now += REPEAT_TIME;
            while let Some(arrival) = answers.pop_front_if(|arrival| *arrival <= now) {
                pacer.answered(arrival);
            }
            if pacer.is_backed_up(now) {
                continue;
            }
            let mut frame = vec![b'x'; FRAME_BYTES as usize];
            pacer.send(&mut frame, now);
            frames += 1;
            link_free =
                link_free.max(now) + Duration::from_secs(1) * FRAME_BYTES / bytes_per_second;
            if frame.ends_with(STATUS_REQUEST) {
                answers.extend(round_trip.map(|delay| link_free + delay));
            }
        }
        (frames, link_free.saturating_duration_since(now))
    }

    #[test]
    fn letting_go_stops_the_screen_on_a_narrow_link() {
        let (frames, backlog) = hold_key(2000, Some(Duration::from_millis(50)));
        assert!(backlog < Duration::from_millis(600), "{backlog:?}");
        assert!(frames > 45, "{frames}");
    }

    #[test]
    fn a_long_fast_link_loses_few_frames() {
        let (frames, _) = hold_key(1_000_000, Some(Duration::from_millis(300)));
        assert!(frames > REPEATS * 9 / 10, "{frames}");
    }

    #[test]
    fn a_terminal_that_never_answers_is_never_held_back() {
        assert_eq!(hold_key(2000, None).0, REPEATS);
    }
}
