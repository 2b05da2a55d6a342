//! Lets the code that does a calculation also explain it, so that the two can't drift apart.

/// One line of an explanation, and the byte that it speaks of.
#[derive(Clone, Debug)]
pub struct TraceStep {
    pub text: String,
    pub offset: u64,
}

/// Collects the steps of an explanation. When it is off, no text is built.
pub struct Trace(Option<Vec<TraceStep>>);

impl Trace {
    pub fn on() -> Self {
        Self(Some(Vec::new()))
    }

    pub fn off() -> Self {
        Self(None)
    }

    #[inline]
    pub fn step(&mut self, offset: u64, text: impl FnOnce() -> String) {
        if let Some(steps) = &mut self.0 {
            steps.push(TraceStep { text: text(), offset });
        }
    }

    pub fn into_steps(self) -> Vec<TraceStep> {
        self.0.unwrap_or_default()
    }
}
