//! The sequences that move the cursor, and their lengths.

use std::fmt::Write;

/// The length of `ESC [ C`, the shortest sequence that there is.
pub const SHORTEST_SEQUENCE: usize = 3;

/// One part of a move. Rows and columns count from 0.
#[derive(Clone, Copy)]
pub enum Motion {
    Absolute(usize, usize),
    /// A count of 1 or more, and the sequence's last letter.
    Counted(usize, char),
    /// A control character, so many times.
    Repeated(usize, char),
}

impl Motion {
    pub const NONE: Self = Self::Repeated(0, '\0');

    /// For a direction that has both a control character and a sequence.
    pub fn shortest(count: usize, control: char, letter: char) -> Self {
        match count {
            ..=SHORTEST_SEQUENCE => Self::Repeated(count, control),
            _ => Self::Counted(count, letter),
        }
    }

    pub fn len(&self) -> usize {
        let digits = |number: usize| number.ilog10() as usize + 1;
        match *self {
            Self::Absolute(row, 0) => Self::Counted(row + 1, 'H').len(),
            Self::Absolute(row, column) => {
                SHORTEST_SEQUENCE + digits(row + 1) + 1 + digits(column + 1)
            }
            Self::Counted(..=1, _) => SHORTEST_SEQUENCE,
            Self::Counted(count, _) => SHORTEST_SEQUENCE + digits(count),
            Self::Repeated(count, _) => count,
        }
    }

    pub fn write_to(&self, output: &mut String) {
        // Writing to a string can't fail.
        match *self {
            Self::Absolute(row, 0) => Self::Counted(row + 1, 'H').write_to(output),
            Self::Absolute(row, column) => _ = write!(output, "\x1b[{};{}H", row + 1, column + 1),
            Self::Counted(..=1, letter) => output.extend(['\x1b', '[', letter]),
            Self::Counted(count, letter) => _ = write!(output, "\x1b[{count}{letter}"),
            Self::Repeated(count, control) => output.extend(std::iter::repeat_n(control, count)),
        }
    }
}

#[cfg(test)]
#[test]
fn each_length_is_that_of_the_sequence() {
    for count in [0, 1, 3, 4, 9, 10, 99, 100] {
        let absolute = [(count, 0), (0, count), (count, count)];
        let absolute = absolute.map(|(row, column)| Motion::Absolute(row, column));
        for motion in absolute.into_iter().chain([Motion::shortest(count, '\n', 'B')]) {
            let mut sequence = String::new();
            motion.write_to(&mut sequence);
            assert_eq!(motion.len(), sequence.len(), "{sequence:?}");
        }
    }
}
