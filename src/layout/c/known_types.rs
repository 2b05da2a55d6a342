//! The typedefs that need no header, and what they mean.

use super::Abi;
use crate::layout::{FieldKind, UNIX_TYPES};

/// The size and meaning of a usual typedef.
pub fn usual(name: &str, abi: &Abi) -> Option<(usize, FieldKind)> {
    use FieldKind::{EitherSign, Hex, Number, Signed};
    let (size, plain) = match name.trim_start_matches('_') {
        "u_char" | "uchar" | "unchar" | "uchar_t" | "Bool" | "bool" => (1, Number),
        "u_short" | "ushort" | "ushort_t" | "comp_t" => (2, Number),
        "u_int" | "uint" | "uint_t" => (abi.int, Number),
        "u_long" | "ulong" | "ulong_t" | "time_t" | "off_t" => (abi.long, Number),
        "quad_t" | "longlong_t" => (8, Signed),
        "u_quad_t" | "u_longlong_t" => (8, Number),
        "daddr_t" | "daddr32_t" | "ufs_daddr_t" | "time32_t" | "off32_t" | "ino32_t" => (4, Number),
        "size_t" => (abi.pointer, Number),
        "caddr_t" => (abi.pointer, Hex),
        "ino_t" => (abi.ino_t, Number),
        "dev_t" | "mode_t" | "uid_t" | "gid_t" | "nlink_t" => (abi.dev_t, EitherSign),
        "pid_t" => (abi.dev_t, Signed),
        "o_ino_t" | "o_dev_t" | "o_mode_t" | "o_uid_t" | "o_gid_t" | "o_nlink_t" | "cnt_t" => {
            (2, EitherSign)
        }
        other => of_exact_width(other)?,
    };
    Some((size, meaning(name, size).unwrap_or(plain)))
}

/// `uint16_t`, `u_int16_t`, `int16`, `u16` and the like.
fn of_exact_width(name: &str) -> Option<(usize, FieldKind)> {
    let name = name.strip_suffix("_t").unwrap_or(name);
    let (prefix, bits) = name.split_at(name.find(|it: char| it.is_ascii_digit())?);
    let size = 1 << ["8", "16", "32", "64"].iter().position(|known| *known == bits)?;
    match prefix {
        "uint" | "u_int" | "u" => Some((size, FieldKind::Number)),
        "int" | "s" => Some((size, FieldKind::Signed)),
        _ => None,
    }
}

/// What a typedef of this name means, even where a header gives it another size.
pub fn meaning(name: &str, size: usize) -> Option<FieldKind> {
    Some(match name.trim_start_matches('_') {
        "time_t" | "time32_t" => FieldKind::Time,
        "daddr_t" | "daddr32_t" | "ufs_daddr_t" => FieldKind::Block,
        "ino_t" | "ino32_t" | "o_ino_t" => FieldKind::Inode(0),
        "dev_t" | "o_dev_t" => device(size),
        "mode_t" | "o_mode_t" => FieldKind::Mode(&UNIX_TYPES),
        "off_t" | "off32_t" => FieldKind::Bytes,
        _ => return None,
    })
}

/// A short device number splits in the middle, and a long one as on System V Release 4.
pub fn device(size: usize) -> FieldKind {
    FieldKind::Device { minor_bits: if size < 4 { 8 } else { 18 } }
}
