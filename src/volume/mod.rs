//! The trait that a format implements, and all that is generic over it.
//!
//! Offsets count bytes from the start of the image. Block numbers count from the volume's start.

mod block_set;
mod codes;
pub mod contents;
mod detected;
mod directory;
mod disk_state;
mod finding;
mod fix;
mod geometry;
mod image_ext;
mod inode;
mod locate;
mod loose;
mod names;
mod open_volume;
mod options;
mod owner_map;
mod path;
mod placement;
mod read_budget;
mod run;
pub mod store;
mod structure;
mod trace;
mod walk;
mod window;
pub mod write;

use std::ops::Range;

pub use block_set::BlockSet;
pub use codes::{Code, Flag, Phase, Severity};
pub use detected::{Candidate, DetectedVolume, Label, Partition, Piece};
pub use directory::{Entry, EntryVisitor, OwnedEntry, find_entry, list_directory};
pub use disk_state::DiskState;
pub use finding::{Finding, Findings, UsageCounts};
pub use fix::{Fix, FixFailure, free_space_name};
pub use geometry::{Choice, Format, Geometry, Naming};
pub use image_ext::{ImageExt, describe_filling};
pub use inode::{Inode, InodeFields, Kind, Role, STRUCTURAL, inode_label};
pub use locate::{ByteInfo, Owner};
pub use loose::LooseIndex;
pub use names::Names;
pub use open_volume::OpenVolume;
pub use options::Options;
pub use owner_map::{Claim, OwnerMap};
pub use path::{join_path, resolve_file, resolve_path};
pub use placement::{Count, LayoutRequest, PlacedLayout, Placement};
pub use read_budget::ReadBudget;
pub use run::{Flow, FreeRun, FreeSpace, Run, RunError, RunKind, RunVisitor, WHOLE_FILE, walk_map};
pub use structure::{Region, RegionKind, Section, SectionContents, Structure};
pub use trace::{Trace, TraceStep};
pub use walk::{MAX_DEPTH, Visit, first_lost_path, require_shallow, walk_tree};
pub use window::Anchor;

use crate::image::Image;
use crate::layout::c::Abi;
use crate::layout::{FieldLocation, Node, ParsedValue};
use crate::support::Result;
use write::{BlockOwnership, Writer};

/// One file system, as it stands in one state of an image.
///
/// Opening reads only what the geometry needs. Nothing here validates: a bad value is passed on as
/// it is, and a read that can't go on gives what it has, then an error.
pub trait Volume: Send + Sync {
    fn image(&self) -> &Image;

    fn geometry(&self) -> &Geometry;

    /// The same volume after an edit. It must be quick, so guesses that took a search are kept.
    /// Where the new bytes give no usable geometry, the present one stays, marked as assumed.
    fn reopen(&self, image: Image) -> Box<dyn Volume>;

    /// Labels, dates, state and the like, for `info`. Values are escaped.
    fn facts(&self) -> Vec<(&'static str, String)>;

    /// What had to be guessed, and can be overridden by an option.
    fn choices(&self) -> Vec<Choice> {
        Vec::new()
    }

    /// The machine that wrote it, as far as that decides how a C struct is laid out.
    fn abi(&self) -> Abi {
        Abi::SPARC.or_i386(self.geometry().order)
    }

    /// How many links the root has on a sound volume, beyond the entries that name it.
    fn extra_root_links(&self) -> u32 {
        0
    }

    /// The metadata that no file owns, in order of offset.
    fn regions(&self) -> Vec<Region>;

    /// The rows that the tree shows above the root directory.
    fn sections(&self) -> Vec<Section>;

    /// The structure that holds this byte, for all metadata that is not part of a user's file or
    /// of a free list. Large tables come an inode or a block at a time.
    fn structure_at(&self, offset: u64) -> Option<Structure>;

    /// The structure that holds this byte of a file's run: a directory block or an index block.
    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure>;

    /// A block that holds part of the free list.
    fn list_structure(&self, _block: u64) -> Option<Structure> {
        None
    }

    /// Where an inode lies. `trace` gets the arithmetic, in this disk's own numbers.
    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64>;

    fn inode(&self, number: u64) -> Result<Inode>;

    /// Visits, in file order, the runs that hold or map any byte of `window`: each index before
    /// what it maps, which [`Flow::Skip`] leaves out. Holes are not visited; runs past the file's
    /// size are, and so are those out of range. Callers go through [`walk_map`], which guards
    /// against those.
    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()>;

    /// Visits all the entries that can be read, with `.`, `..` and deleted names, in disk order.
    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()>;

    /// Whether this is a hidden directory: one that stands for a file, holds a version of it for
    /// each kind of machine, and may hold no directory.
    fn is_hidden(&self, _inode: &Inode) -> bool {
        false
    }

    /// Visits the entries near `offset`: enough to find the one that was listed there, though
    /// adding or removing others may have moved it.
    fn entries_near(
        &self,
        directory: &Inode,
        _offset: u64,
        visit: &mut EntryVisitor,
    ) -> Result<()> {
        self.entries(directory, visit)
    }

    /// Visits the entries of a block that no inode leads to, if its bytes have the form of a
    /// directory's. The caller judges the names and the numbers.
    fn loose_entries(&self, _offset: u64, _block: &[u8], _visit: &mut EntryVisitor) {}

    /// What such a block maps, if it reads as an index whose addresses are all in range.
    fn loose_index(&self, _block: &[u8]) -> Option<LooseIndex> {
        None
    }

    /// Whether a block reads as a part of a free list, the present one or an older.
    fn holds_free_list(&self, _block: u64) -> bool {
        false
    }

    /// How many addresses of data an inode has before that of its first index.
    fn direct_blocks(&self) -> usize {
        0
    }

    /// The magic numbers that recur all through the volume, each with its value. They show where a
    /// dump has shifted.
    fn magic_numbers(&self) -> Vec<(FieldLocation, u64)> {
        Vec::new()
    }

    /// Visits what the volume's own records call free.
    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace;

    /// Those of these lost blocks that are shown as free by parts of the free list which a break
    /// has cut off.
    fn cut_off_free_blocks(&self, _lost: &BlockSet) -> Vec<u64> {
        Vec::new()
    }

    /// Stores a field edit, with whatever else must change, such as a name's length or its hash
    /// chain. Checksums that a layout declares follow by themselves.
    fn store_field(
        &self,
        image: &mut Image,
        _: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        image.store(field, value)
    }

    /// Stores an inode's size, and nothing else.
    fn store_size(&self, image: &mut Image, inode: &Inode, size: u64) -> Result<()> {
        image.set_number(inode.location(inode.fields.size), self.geometry().order, size)
    }

    /// Counts one update of a file that was changed without a [`Writer`], if the format keeps
    /// such a count.
    fn count_update(&self, _image: &mut Image, _inode: &Inode) -> Result<()> {
        Ok(())
    }

    /// Starts changing files. Fails with the reason where the allocation format is unknown.
    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>>;

    /// This format's own rules for the volume as a whole, run after the generic passes.
    fn check(&self, usage_counts: &UsageCounts, report: &mut Findings);

    /// This format's own rules for one inode that is in use, and for its directory blocks.
    /// `blocks` is how many it holds, index blocks included.
    fn check_inode(&self, _inode: &Inode, _blocks: u64, _report: &mut Findings) {}

    /// Whether inodes count their blocks, so that the rules can tell a hole from a lost address.
    fn counts_blocks(&self) -> bool {
        false
    }

    /// Whether a file may keep this run, though all of it lies past the file's size.
    fn may_hold(&self, _inode: &Inode, _run: &Run) -> bool {
        false
    }
}

impl dyn Volume + '_ {
    pub fn inode_offset(&self, number: u64) -> Result<u64> {
        self.locate_inode(number, &mut Trace::off())
    }
}
