//! File modes as `ls` spells them.

/// The masked value, its letter in `ls -l`, and its name.
type ModeType = (u64, char, &'static str);

/// The file types that one format's mode can hold.
#[derive(Debug, PartialEq)]
pub struct ModeTypes {
    pub mask: u64,
    base: &'static [ModeType],
    added: &'static [ModeType],
}

const USUAL_MASK: u64 = 0o170000;

pub const UNIX_TYPES: ModeTypes = ModeTypes::only(&[
    (0o100000, '-', "regular"),
    (0o040000, 'd', "directory"),
    (0o020000, 'c', "character device"),
    (0o060000, 'b', "block device"),
    (0o010000, 'p', "FIFO"),
    (0o120000, 'l', "symbolic link"),
    (0o140000, 's', "socket"),
]);

const PERMISSIONS: u64 = 0o7777;

/// For owner, group and others: the shift of `rwx`, and the bit that shares the place of `x`.
const CLASSES: [(u32, u64, char); 3] = [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')];

impl ModeTypes {
    /// For a format that lacks some of [`UNIX_TYPES`], or numbers them otherwise.
    pub const fn only(base: &'static [ModeType]) -> Self {
        Self { mask: USUAL_MASK, base, added: &[] }
    }

    /// With a format's own types. Where they share a letter with the base, it means the base's.
    pub const fn extended(self, added: &'static [ModeType]) -> Self {
        Self { added, ..self }
    }

    pub const fn masked_by(self, mask: u64) -> Self {
        Self { mask, ..self }
    }

    fn types(&self) -> impl Iterator<Item = ModeType> + Clone {
        self.base.iter().chain(self.added).copied()
    }

    fn type_of(&self, mode: u64) -> Option<ModeType> {
        self.types().find(|(value, ..)| *value == mode & self.mask)
    }

    pub fn name_of(&self, mode: u64) -> Option<&'static str> {
        self.type_of(mode).map(|(.., name)| name)
    }

    /// `-rw-r--r-- regular`
    pub fn text(&self, mode: u64) -> String {
        if mode == 0 {
            return "free".to_owned();
        }
        let (_, letter, name) = self.type_of(mode).unwrap_or((0, '?', "unknown type"));
        format!("{letter}{} {name}", Self::permissions_text(mode))
    }

    /// `rwxr-xr-x`
    pub fn permissions_text(mode: u64) -> String {
        let class = |(shift, special, letter): (u32, u64, char)| {
            let flag = |bit: u64, letter| if mode >> shift & bit != 0 { letter } else { '-' };
            let last = match (mode & special != 0, flag(1, 'x')) {
                (false, plain) => plain,
                (true, 'x') => letter,
                (true, _) => letter.to_ascii_uppercase(),
            };
            [flag(4, 'r'), flag(2, 'w'), last]
        };
        CLASSES.into_iter().flat_map(class).collect()
    }

    /// The permissions after a change as `chmod` takes it: `644`, `u+x,go-w` or `rw-r--r--`.
    pub fn change_permissions(text: &str, present: u64) -> Option<u64> {
        if text.starts_with(|first: char| first.is_ascii_digit()) {
            let digits = text.strip_prefix("0o").unwrap_or(text);
            return u64::from_str_radix(digits, 8).ok().filter(|mode| *mode <= PERMISSIONS);
        }
        let spelled = Some(text).filter(|text| text.len() == 9).and_then(parse_permissions);
        spelled.or_else(|| text.split(',').try_fold(present, apply_clause))
    }

    /// `rwxr-xr-x` keeps the present type, `drwxr-xr-x` sets it, and `directory` sets it alone.
    pub(super) fn parse(&self, text: &str, present: u64) -> Option<u64> {
        if let Some((value, ..)) = self.types().find(|(.., name)| name.eq_ignore_ascii_case(text)) {
            return Some(present & !self.mask | value);
        }
        let (letter, permissions) = text.split_at_checked(text.len().checked_sub(9)?)?;
        let mode = present & !PERMISSIONS | parse_permissions(permissions)?;
        let has_letter = |(_, known, _): &ModeType| letter.chars().eq([*known]);
        let mut matching = self.types().filter(has_letter).map(|(value, ..)| value);
        // Types can share a letter, and then the present one stays.
        if letter.is_empty() || matching.clone().any(|value| value == present & self.mask) {
            return Some(mode);
        }
        matching.next().map(|value| mode & !self.mask | value)
    }
}

fn parse_permissions(text: &str) -> Option<u64> {
    let mut mode = 0;
    for ((shift, special, letter), typed) in CLASSES.into_iter().zip(text.as_bytes().chunks(3)) {
        for (&byte, (bit, usual)) in typed.iter().zip([(4, 'r'), (2, 'w'), (1, 'x')]) {
            mode |= match char::from(byte) {
                '-' => 0,
                typed if typed == usual => bit << shift,
                typed if bit == 1 && typed == letter => bit << shift | special,
                typed if bit == 1 && typed == letter.to_ascii_uppercase() => special,
                _ => return None,
            };
        }
    }
    Some(mode)
}

/// Applies one clause of `chmod`, such as `go-w`. With no class, it is for all three.
fn apply_clause(mode: u64, clause: &str) -> Option<u64> {
    const WHO: [(char, u64); 4] = [('u', 0o4700), ('g', 0o2070), ('o', 0o1007), ('a', 0o7777)];
    const WHAT: [(char, u64); 5] =
        [('r', 0o444), ('w', 0o222), ('x', 0o111), ('s', 0o6000), ('t', 0o1000)];
    let mask = |letters: &str, table: &[(char, u64)]| {
        let bits = |letter| Some(table.iter().find(|(known, _)| *known == letter)?.1);
        letters.chars().try_fold(0, |mask, letter| Some(mask | bits(letter)?))
    };
    let (who, rest) = clause.split_at(clause.find(['+', '-', '='])?);
    let (operator, what) = rest.split_at(1);
    let classes = mask(if who.is_empty() { "a" } else { who }, &WHO)?;
    let bits = mask(what, &WHAT)? & classes;
    Some(match operator {
        "+" => mode | bits,
        "-" => mode & !bits,
        _ => mode & !classes | bits,
    })
}
