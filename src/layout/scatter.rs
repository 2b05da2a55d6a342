//! Nodes whose bytes are not in one piece, because they describe the contents of a file.

use std::ops::Range;

use super::Node;

/// A byte of a file that the image does not hold, as in a hole, has this plus its position in the
/// file as its offset.
pub const NOT_STORED: u64 = 1 << 62;

impl Node {
    /// The ranges of the image that hold its bytes, in their order. Mostly there is just one.
    pub fn spans(&self) -> impl Iterator<Item = Range<u64>> {
        let whole = self.scattered.is_empty().then(|| self.range());
        whole.into_iter().chain(self.scattered.iter().cloned())
    }

    pub fn contains(&self, offset: u64) -> bool {
        self.span_holding(offset).is_some()
    }

    pub fn span_holding(&self, offset: u64) -> Option<Range<u64>> {
        self.spans().find(|span| span.contains(&offset))
    }

    /// Whether all its bytes have a place in the image, though that may be past its end.
    pub fn is_stored(&self) -> bool {
        self.spans().all(|span| span.start < NOT_STORED)
    }

    /// How many of its bytes come before the one at `offset`.
    pub fn position_of(&self, offset: u64) -> u64 {
        let Some(span) = self.span_holding(offset) else {
            return offset.saturating_sub(self.offset);
        };
        let before = self.spans().take_while(|earlier| *earlier != span);
        before.map(|earlier| earlier.end - earlier.start).sum::<u64>() + (offset - span.start)
    }

    /// Moves it and all below it to the ranges that `spans_of` gives for their present bytes.
    pub fn scatter(&mut self, spans_of: &impl Fn(Range<u64>) -> Vec<Range<u64>>) {
        self.throughout(&|node| {
            // A rule needs its bytes in one piece.
            node.checksum = node.checksum.take().and_then(|mut checksum| {
                [checksum.covers] = spans_of(checksum.covers.clone()).try_into().ok()?;
                Some(checksum)
            });
            let spans = spans_of(node.range());
            node.offset = spans.first().map_or(node.offset, |first| first.start);
            node.scattered = if spans.len() > 1 { spans.into() } else { Box::default() };
        });
    }
}
