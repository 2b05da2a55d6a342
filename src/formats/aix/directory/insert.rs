//! Adds long entries. A directory is one small block or whole blocks, and its records claim every
//! byte of them.
//!
//! The manual names a boundary that no entry crosses, but not its size, so ours cross no sector's.

use super::{ENTRY, Listing};
use crate::formats::aix::layouts::{LongDirect, SMALL_BLOCK};
use crate::formats::common::{DirRecord, EntryFormat};
use crate::image::SECTOR;
use crate::support::{Result, fail};
use crate::volume::write::Writer;

/// Puts an entry in the first free space from the record at position `from` on, and enlarges the
/// directory if there is none. Gives the entry's position.
pub fn add(
    writer: &mut dyn Writer,
    directory: u64,
    from: u64,
    alignment: usize,
    (name, inode): (&[u8], u64),
) -> Result<u64> {
    let (format, order) = (EntryFormat { alignment, ..ENTRY }, writer.volume().geometry().order);
    let needed = format.size_for(name.len()) as u64;
    let place_in = |host: &DirRecord| {
        let used = if host.is_live() { format.size_for(host.name_length) } else { 0 };
        let after = (host.at + used) as u64;
        if after % SECTOR + needed > SECTOR { after.next_multiple_of(SECTOR) } else { after }
    };
    loop {
        let (records, size) = load_records(writer, directory, from)?;
        let end_of = |host: &DirRecord| size.min(host.end() as u64);
        let with_room = records.iter().find(|host| place_in(host) + needed <= end_of(host));
        let Some(host) = with_room.filter(|_| size == whole_size(writer, size)) else {
            enlarge(writer, directory, records.last(), size)?;
            continue;
        };
        let position = place_in(host);
        let length = (end_of(host) - position).min(u16::MAX.into()) as usize;
        writer.write(directory, position, &format.encode(order, inode, length, name))?;
        if position > host.at as u64 {
            end_record_at(writer, directory, host, position)?;
        }
        return Ok(position);
    }
}

/// The records from position `from` on, placed from the directory's start, and its size.
fn load_records(writer: &dyn Writer, number: u64, from: u64) -> Result<(Vec<DirRecord>, u64)> {
    let directory = writer.volume().inode(number)?;
    let Listing { chunk, broken, .. } = Listing::load(writer.volume(), &directory, from);
    if chunk.bytes.len() as u64 != directory.size.saturating_sub(from) || !broken.is_empty() {
        return Err(fail!("directory inode {} is damaged; repair it first", directory.number));
    }
    let placed = |record: DirRecord| DirRecord { at: from as usize + record.at, ..record };
    Ok((chunk.records.into_iter().map(placed).collect(), directory.size))
}

/// The least size that a directory may have, from this one up.
fn whole_size(writer: &dyn Writer, size: u64) -> u64 {
    let block_size = writer.volume().geometry().block_size;
    if size <= SMALL_BLOCK { SMALL_BLOCK } else { size.next_multiple_of(block_size) }
}

/// Goes to the next whole size. The last record takes the rest of its sector, and each further sector gets an unused one.
fn enlarge(
    writer: &mut dyn Writer,
    directory: u64,
    last: Option<&DirRecord>,
    size: u64,
) -> Result<()> {
    let new_size = whole_size(writer, size + 1);
    let first_unused = last.map_or(0, |_| size.next_multiple_of(SECTOR).min(new_size));
    let (order, start) = (writer.volume().geometry().order, size.min(first_unused));
    let mut bytes = vec![0; (new_size - start) as usize];
    for sector in bytes[(first_unused - start) as usize..].chunks_mut(SECTOR as usize) {
        let unused = ENTRY.encode(order, 0, sector.len(), b"");
        sector[..unused.len()].copy_from_slice(&unused);
    }
    writer.write(directory, start, &bytes)?;
    last.map_or(Ok(()), |last| end_record_at(writer, directory, last, first_unused))
}

fn end_record_at(
    writer: &mut dyn Writer,
    directory: u64,
    record: &DirRecord,
    end: u64,
) -> Result<()> {
    let (start, mut length) = (record.at as u64, [0; LongDirect::d_reclen.size]);
    writer.volume().geometry().order.encode((end - start).min(u16::MAX.into()), &mut length);
    writer.write(directory, LongDirect::d_reclen.at(start).offset, &length)
}
