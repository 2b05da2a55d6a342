//! The bits of a map. In every map of this format, the first item of a byte is its high bit.

#[inline]
pub fn bit(bytes: &[u8], index: u64) -> bool {
    bytes.get((index / 8) as usize).is_some_and(|byte| byte & (0x80 >> (index % 8)) != 0)
}

#[inline]
pub fn set_bit(bytes: &mut [u8], index: u64, is_set: bool) {
    if let Some(byte) = bytes.get_mut((index / 8) as usize) {
        let mask = 0x80 >> (index % 8);
        *byte = if is_set { *byte | mask } else { *byte & !mask };
    }
}
