//! Decodes an FMIA, and scores how well each variant fits its bytes.

use crate::formats::Options;
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::{
    FMIA_VARIANTS, FmiaVariant, MAX_DES, MAX_IES, MIN_DAR_SIZE, Policy, SelfId, Sizes, find_magic,
};
use crate::layout::{ByteOrder, Field, FieldDef, Record, until_nul};
use crate::support::Result;

/// A block decoded as an FMIA of one variant. Its fields may be nonsense.
#[derive(Clone)]
pub struct Fmia {
    pub offset: u64,
    pub order: ByteOrder,
    pub variant: &'static FmiaVariant,
    /// Where in its `self_id` the magic number is, if it is there.
    pub magic_at: Option<usize>,
    pub sizes: Sizes,
    pub policy: Policy,
    pub labels: [Vec<u8>; 2],
}

impl Fmia {
    pub fn read(
        block: &[u8],
        offset: u64,
        order: ByteOrder,
        variant: &'static FmiaVariant,
    ) -> Self {
        let part = |field: FieldDef| {
            block.get(field.offset..field.offset + field.size).unwrap_or_default()
        };
        let magic =
            find_magic(block).filter(|magic| magic.0 < variant.self_id.size && magic.1 == order);
        Self {
            offset,
            order,
            variant,
            magic_at: magic.map(|magic| magic.0),
            sizes: Sizes::decode(part(variant.sizes), order),
            policy: Policy::decode(part(variant.policy), order),
            labels: [variant.fname, variant.fpack].map(|label| until_nul(part(label)).to_vec()),
        }
    }

    /// Decodes by the variant and order that score best, for a volume of about `room` blocks.
    pub fn best(block: &[u8], offset: u64, room: u64, options: &Options) -> Result<Self> {
        let (order, variant) = (options.order()?, options.one_of("fmia", &FmiaVariant::named())?);
        let orders = [ByteOrder::Big, ByteOrder::Little].map(|usual| order.unwrap_or(usual));
        let mut best = Self::read(block, offset, orders[0], variant.unwrap_or(&FMIA_VARIANTS[0]));
        for order in orders {
            for candidate in
                FMIA_VARIANTS.iter().filter(|each| variant.is_none_or(|variant| variant == *each))
            {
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
        // The volume manager's blocks are known to open with this form, so it outweighs a bad field.
        let form_points = if self.variant.self_id.size == SelfId::SIZE { 7 } else { 1 };
        [
            (16, self.magic_at.is_some()),
            (form_points, self.magic_at == Some(self.variant.self_id.size - 4)),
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
            "with this layout its fields pass {passed} of {} tests, and no other layout does \
             better",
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

    /// The sizes on which an FMIA and its copy must agree.
    pub fn geometry(&self) -> [u32; 3] {
        [self.sizes.dar_size, self.sizes.file_nodes_per_dar, self.policy.fs_size]
    }

    pub fn sizes_at(&self) -> u64 {
        self.variant.sizes.at(self.offset).offset
    }

    pub fn policy_at(&self) -> u64 {
        self.variant.policy.at(self.offset).offset
    }
}
