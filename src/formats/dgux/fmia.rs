//! The file manager information area (FMIA), which is DG/UX's superblock.

use super::BLOCK;
use crate::formats::Options;
use crate::layout::{
    Block24, Block32, ByteOrder, Bytes, FieldDef, Hex8, Hex16, Hex32, Inode32, Layout, Node,
    Record, Text, layout, until_nul,
};
use crate::support::Result;

/// DF_NODE_NUMBER_FOR_NON_FILES: the owner that metadata names. It serves as the magic number.
pub const MARK: u32 = 0o12345670123;
const MARK_NOTE: &str = "no file owns this block";
pub const MIN_DAR_SIZE: u32 = 1000;
pub const MAX_DES: u8 = 31;
pub const MAX_IES: u8 = 15;

layout! {
    /// The label by which a block of metadata says what it is, in its likeliest form.
    pub struct SelfId as "self-id" {
        /// What kind of block this is. The values are unknown.
        block_kind: Hex8 => inferred(),
        /// The block's own number, which shows when it was written to the wrong place.
        block_number: Block24 => inferred(),
        /// The node whose file owns the block, or 0x53977053 if none does.
        file_node_number: Inode32 => inferred().note(if file_node_number.0 == MARK { MARK_NOTE } else { "" }),
    }

    /// The FMIA's fields before its labels.
    pub struct Sizes as "fmia-sizes" {
        /// The minor number of the device that holds the volume.
        minor_device_number: u32,
        /// Blocks in each disk allocation region (DAR), with its bitmap and its node table.
        dar_size: u32,
        /// Slots in each DAR's node table. A node's number over this gives its DAR.
        file_nodes_per_dar: u32,
        /// If not 0, the volume must be checked before it is mounted.
        fsck_required: u16,
        /// The revision of the format. The values are unknown.
        revision: u16,
    }

    /// The FMIA's fields after its labels.
    pub struct Policy as "fmia-policy" {
        /// A new file's data elements have 2 to this power blocks.
        default_des_exponent: u8,
        /// A new file's index elements have 2 to this power blocks.
        default_ies_exponent: u8,
        /// A new directory's data elements have 2 to this power blocks.
        default_dir_des_exponent: u8,
        /// A new directory's index elements have 2 to this power blocks.
        default_dir_ies_exponent: u8,
        /// How many blocks a file gets from its first DAR, so that a large one can't fill it.
        first_anniversary: u32,
        /// How many blocks a file gets from each DAR after that.
        second_anniversary: u32,
        /// The volume's size in blocks: all of them, or perhaps only those that files can use.
        fs_size: u32,
        /// Blocks in use.
        space_used: u32,
        /// File nodes in use.
        number_of_used_file_nodes: u32,
        /// Where the first log lies, from release 5.4R3.00 on. Earlier it is padding.
        first_log_lda: Block32,
        /// Where the second log lies, from release 5.4R3.00 on.
        second_log_lda: Block32,
        /// The size of a log, from release 5.4R3.00 on.
        log_size: u32,
        /// From release 5.4R3.00 on, two bits say that the volume is being shrunk or grown.
        resize_flags: Hex16,
    }

    /// The file manager information area: DG/UX's superblock. The last block holds a copy.
    pub struct Fmia<const ID_WORDS: usize, const FSID: usize, const LABEL: usize> as "fmia" {
        /// The block's kind, number and owner. The owner 0x53977053 is how we know DG/UX.
        self_id: [Hex32; ID_WORDS] => inferred().with(note_mark),
        /// Tells this file system from all others that are mounted.
        fsid: Bytes<FSID> => inferred(),
        /// How the volume is divided.
        sizes: Sizes => inferred().flatten(),
        /// The file system's name.
        fname: Text<LABEL> => inferred(),
        /// The name of the disk pack.
        fpack: Text<LABEL> => inferred(),
        /// Defaults and totals.
        policy: Policy => inferred().flatten(),
    }
}

fn note_mark(words: &mut Node) {
    for word in &mut words.children {
        if word.number().is_some_and(|number| number.raw == u64::from(MARK)) {
            MARK_NOTE.clone_into(&mut word.note);
        }
    }
}

/// One guess at the three sizes that the manual leaves out.
pub struct Form {
    pub name: &'static str,
    pub layout: &'static Layout,
    pub self_id: FieldDef,
    pub sizes: FieldDef,
    pub fname: FieldDef,
    pub fpack: FieldDef,
    pub policy: FieldDef,
}

macro_rules! forms {
    ($($id:literal $fsid:literal $label:literal),+) => {
        [$({
            type This = Fmia<{ $id / 4 }, $fsid, $label>;
            Form {
                name: concat!($id, "-", $fsid, "-", $label),
                layout: &Layout::of::<This>(concat!("fmia-", $id, "-", $fsid, "-", $label), This::LAYOUT.doc),
                self_id: This::self_id,
                sizes: This::sizes,
                fname: This::fname,
                fpack: This::fpack,
                policy: This::policy,
            }
        }),+]
    };
}

/// The likeliest first.
pub static FORMS: [Form; 12] = forms![
    8 4 6, 8 4 8, 8 8 6, 8 8 8, 12 4 6, 12 4 8, 12 8 6, 12 8 8, 16 4 6, 16 4 8, 16 8 6, 16 8 8
];

impl Form {
    pub fn named() -> [(&'static str, &'static Self); 12] {
        FORMS.each_ref().map(|form| (form.name, form))
    }
}

impl PartialEq for Form {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// At which byte of a block's start the mark lies, and in which order.
#[inline]
pub fn find_mark(block: &[u8]) -> Option<(usize, ByteOrder)> {
    let (words, _) = block.get(..16)?.as_chunks::<4>();
    words.iter().enumerate().find_map(|(index, word)| {
        match (u32::from_be_bytes(*word), u32::from_le_bytes(*word)) {
            (MARK, _) => Some((4 * index, ByteOrder::Big)),
            (_, MARK) => Some((4 * index, ByteOrder::Little)),
            _ => None,
        }
    })
}

/// What a block says when it is read as an FMIA of one form.
#[derive(Clone)]
pub struct Stated {
    pub offset: u64,
    pub order: ByteOrder,
    pub form: &'static Form,
    pub mark_at: Option<usize>,
    pub sizes: Sizes,
    pub policy: Policy,
    pub labels: [Vec<u8>; 2],
}

impl Stated {
    pub fn read(block: &[u8], offset: u64, order: ByteOrder, form: &'static Form) -> Self {
        let part = |field_def: FieldDef| {
            block.get(field_def.offset..field_def.offset + field_def.size).unwrap_or_default()
        };
        let mark = find_mark(block).filter(|mark| mark.0 < form.self_id.size && mark.1 == order);
        Self {
            offset,
            order,
            form,
            mark_at: mark.map(|mark| mark.0),
            sizes: Sizes::decode(part(form.sizes), order),
            policy: Policy::decode(part(form.policy), order),
            labels: [form.fname, form.fpack].map(|label| until_nul(part(label)).to_vec()),
        }
    }

    /// By the form and order that pass the most tests. The volume has about `room` blocks.
    pub fn best(block: &[u8], offset: u64, room: u64, options: &Options) -> Result<Self> {
        let (order, form) = (options.order()?, options.one_of("fmia", &Form::named())?);
        let orders = [ByteOrder::Big, ByteOrder::Little].map(|usual| order.unwrap_or(usual));
        let mut best = Self::read(block, offset, orders[0], form.unwrap_or(&FORMS[0]));
        for order in orders {
            for candidate in FORMS.iter().filter(|each| form.is_none_or(|form| form == *each)) {
                let next = Self::read(block, offset, order, candidate);
                if next.score(room) > best.score(room) {
                    best = next;
                }
            }
        }
        Ok(best)
    }

    fn tests(&self, room: u64) -> [(u32, bool); 12] {
        let Self { sizes, policy, .. } = self;
        let size = u64::from(policy.fs_size);
        let exponents = [policy.default_des_exponent, policy.default_dir_des_exponent];
        let index_exponents = [policy.default_ies_exponent, policy.default_dir_ies_exponent];
        let is_text = |label: &Vec<u8>| label.iter().all(|byte| (b' '..=b'~').contains(byte));
        [
            (16, self.mark_at.is_some()),
            (1, self.mark_at == Some(self.form.self_id.size - 4)),
            (6, self.is_usable()),
            (2, sizes.dar_size >= MIN_DAR_SIZE),
            (2, sizes.fsck_required <= 1 || sizes.fsck_required == u16::MAX),
            (2, self.labels.iter().all(is_text)),
            (2, exponents.iter().all(|des| *des <= MAX_DES)),
            (2, index_exponents.iter().all(|ies| *ies <= MAX_IES)),
            (4, self.has_sound_anniversaries()),
            (2, policy.space_used <= policy.fs_size),
            (2, size > 0 && size <= room),
            (4, size <= room && room <= self.max_blocks()),
        ]
    }

    pub fn score(&self, room: u64) -> u32 {
        self.tests(room).iter().filter(|test| test.1).map(|test| test.0).sum()
    }

    pub fn evidence(&self, room: u64) -> String {
        let tests = self.tests(room);
        let passed = tests.iter().filter(|test| test.1).count();
        format!(
            "read so, its fields pass {passed} of {} tests, and no form does better",
            tests.len()
        )
    }

    pub fn has_sound_anniversaries(&self) -> bool {
        let Policy { first_anniversary, second_anniversary, .. } = self.policy;
        (1..=second_anniversary).contains(&first_anniversary)
            && second_anniversary <= self.sizes.dar_size
    }

    /// Whether its sizes make a volume at all.
    pub fn is_usable(&self) -> bool {
        let Sizes { dar_size, file_nodes_per_dar, .. } = self.sizes;
        let table_fits = u64::from(file_nodes_per_dar) < 4 * u64::from(dar_size);
        file_nodes_per_dar > 0 && table_fits && dar_size >= 8 && self.policy.fs_size >= 8
    }

    /// The longest that the volume could be, if `fs_size` leaves out all that files can't use.
    pub fn max_blocks(&self) -> u64 {
        const FIXED_OVERHEAD: u64 = 16;
        let (size, dar_size) = (u64::from(self.policy.fs_size), u64::from(self.sizes.dar_size));
        let table = u64::from(self.sizes.file_nodes_per_dar).div_ceil(4);
        let overhead = table + dar_size / (8 * BLOCK) + FIXED_OVERHEAD;
        let dars = size / dar_size.saturating_sub(overhead).max(1) + 2;
        size + dars.saturating_mul(overhead).min(size)
    }

    /// Whether it could be the FMIA of a volume of this length.
    pub fn suits(&self, blocks: u64) -> bool {
        self.is_usable() && (self.policy.fs_size.into()..=self.max_blocks()).contains(&blocks)
    }

    pub fn geometry(&self) -> [u32; 3] {
        [self.sizes.dar_size, self.sizes.file_nodes_per_dar, self.policy.fs_size]
    }

    pub fn sizes_at(&self) -> u64 {
        self.form.sizes.at(self.offset).offset
    }

    pub fn policy_at(&self) -> u64 {
        self.form.policy.at(self.offset).offset
    }
}
