//! An order as a user writes it: a name, `KEY=VALUE` pairs, or a name and then pairs.

use std::fmt;

use super::table::{KNOWN_ORDERS, order_named};
use super::{SectorOrder, Sides};
use crate::support::numbers::parse_number;
use crate::support::{Result, did_you_mean_or, escape_line, usage};

/// What the user asked for with `--order`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderChoice {
    /// The order that reads best.
    Auto,
    /// The file's bytes as they lie, without undoing even a container.
    Stored,
    /// The container's sectors one after another.
    Linear,
    Given(SectorOrder),
}

const WORDS: [(&str, OrderChoice); 3] =
    [("auto", OrderChoice::Auto), ("stored", OrderChoice::Stored), ("linear", OrderChoice::Linear)];

const SIDES: [(&str, Sides); 3] = [
    ("alternate", Sides::Alternate),
    ("sequential", Sides::Sequential),
    ("out-and-back", Sides::OutAndBack),
];

/// A key that takes a number, its field, and the largest value that it takes.
type NumberKey = (&'static str, fn(&mut SectorOrder) -> &mut u64, u64);

const NUMBER_KEYS: [NumberKey; 12] = [
    ("size", |order| &mut order.size, 1 << 16),
    ("tag", |order| &mut order.tag, 1 << 16),
    ("sectors", |order| &mut order.sectors, 1 << 16),
    ("unused", |order| &mut order.unused, 1 << 16),
    ("interleave", |order| &mut order.interleave, 1 << 16),
    ("skew", |order| &mut order.skew, 1 << 16),
    ("tracks", |order| &mut order.tracks, 1 << 32),
    ("first", |order| &mut order.first, 1 << 32),
    ("heads", |order| &mut order.heads, 1 << 8),
    ("header", |order| &mut order.header, 1 << 48),
    ("start", |order| &mut order.start, 1 << 32),
    ("rotate", |order| &mut order.rotate, 1 << 32),
];

impl OrderChoice {
    /// Every choice that has a name.
    fn names() -> impl Iterator<Item = &'static str> {
        WORDS.iter().map(|(word, _)| *word).chain(KNOWN_ORDERS.iter().map(|known| known.name))
    }

    /// Commas or spaces separate the parts.
    pub fn parse(text: &str) -> Result<Self> {
        if let Some((_, choice)) =
            WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim()))
        {
            return Ok(*choice);
        }
        let mut parts = text.split([',', ' ']).filter(|part| !part.is_empty()).peekable();
        if parts.peek().is_none() {
            return Err(usage!("give the name of an order; 'dinode formats' lists them"));
        }
        let mut order = match parts.next_if(|part| !part.contains('=')) {
            None => SectorOrder::LINEAR,
            Some(name) => order_named(name).ok_or_else(|| {
                let advice = did_you_mean_or(name, Self::names(), "'dinode formats' lists them");
                usage!("there is no order called '{}'{advice}", escape_line(name.as_bytes()))
            })?,
        };
        parts.try_for_each(|part| order.set(part))?;
        Ok(Self::Given(order))
    }
}

impl SectorOrder {
    fn set(&mut self, part: &str) -> Result<()> {
        let shown = escape_line(part.as_bytes());
        let (key, value) =
            part.split_once('=').ok_or(usage!("'{shown}' must have the form KEY=VALUE"))?;
        match (key, NUMBER_KEYS.iter().find(|(known, ..)| *known == key)) {
            (_, Some((_, field, max))) => {
                *field(self) = parse_number(value).map_err(|error| error.within(key))?;
                if *field(self) > *max {
                    return Err(usage!("{shown} is too large; the maximum is {max}"));
                }
            }
            ("wrap", _) => {
                self.wrap = value.parse().map_err(|_| usage!("wrap must be true or false"))?
            }
            ("sides", _) => {
                let found = SIDES.iter().find(|(word, _)| *word == value);
                self.sides =
                    found.ok_or(usage!("sides must be alternate, sequential or out-and-back"))?.1;
            }
            _ => {
                let keys: Vec<&str> =
                    NUMBER_KEYS.iter().map(|(key, ..)| *key).chain(["wrap", "sides"]).collect();
                let advice =
                    did_you_mean_or(key, &keys, &format!("the keys are {}", keys.join(", ")));
                return Err(usage!(
                    "an order has no key '{}'{advice}",
                    escape_line(key.as_bytes())
                ));
            }
        }
        Ok(())
    }
}

/// Spelled out in full, in the form that [`OrderChoice::parse`] takes.
impl fmt::Display for SectorOrder {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (mut own, mut linear) = (*self, Self::LINEAR);
        let mut parts = Vec::new();
        for (key, field, _) in NUMBER_KEYS {
            if field(&mut own) != field(&mut linear) {
                parts.push(format!("{key}={}", field(&mut own)));
            }
        }
        parts.extend(self.wrap.then(|| "wrap=true".to_owned()));
        let sides = SIDES.iter().find(|(_, sides)| *sides == self.sides && *sides != linear.sides);
        parts.extend(sides.map(|(word, _)| format!("sides={word}")));
        out.write_str(&parts.join(","))
    }
}
