//! The superblock, and the blocks of the free chain that hangs from it.

use crate::layout::{Block16, Block32, Inode16, Layout, Member, Site, Text, Time, layout};
use crate::support::{Result, fail};

layout! {
    /// The part of the superblock that all variants share.
    pub struct Head as "filsys-head" {
        /// The first data block. The inode table fills the blocks from 2 up to it.
        s_isize: Block16,
        /// How many blocks the volume has, counting from its block 0.
        s_fsize: u32,
        /// How many slots of s_free are in use.
        s_nfree: u16,
        /// Free blocks, handed out from the last. Slot 0 is the block that holds the next group.
        s_free: [Block32; 50] => in_use(*s_nfree as usize),
        /// How many slots of s_inode are in use.
        s_ninode: u16,
        /// Inodes believed to be free. Only a hint: an inode's own mode decides.
        s_inode: [Inode16; 100] => in_use(*s_ninode as usize),
        /// Set in memory while the free list is being changed. It means nothing on disk.
        s_flock: u8,
        /// Set in memory while s_inode is being refilled. It means nothing on disk.
        s_ilock: u8,
        /// Set in memory when the superblock needs writing. It means nothing on disk.
        s_fmod: u8,
        /// Set in memory when mounted read-only. It means nothing on disk.
        s_ronly: u8,
        /// When the superblock was last written. V7 sets its clock from this at boot.
        s_time: Time,
    }

    /// The superblock of V7: the volume's sizes, and the start of its free lists.
    pub struct Filsys as "filsys" {
        /// The shared part.
        head: Head => flatten(),
        /// Free blocks in all. V7 sets it in mkfs and never again, so it is usually stale.
        s_tfree: u32,
        /// Free inodes in all. V7 sets it in mkfs and never again, so it is usually stale.
        s_tinode: u16,
        /// The gap between consecutive blocks when a new free list is laid out.
        s_m: u16,
        /// How many blocks that pattern takes to repeat, usually one cylinder.
        s_n: u16,
        /// The volume's name.
        s_fname: Text<6>,
        /// The name of the disk pack.
        s_fpack: Text<6>,
    }

    /// The superblock of 2.9BSD: the volume's sizes, and the start of its free lists.
    pub struct FilsysBsd as "filsys-bsd" {
        /// The shared part.
        head: Head => flatten(),
        /// Free blocks in all.
        s_tfree: u32,
        /// Free inodes in all.
        s_tinode: u16,
        /// The gap between blocks, and the length of the pattern, for laying out a free list.
        s_dinfo: [u16; 2],
        /// Where the volume was last mounted.
        s_fsmnt: Text<12>,
        /// Where the next search for free inodes starts.
        s_lasti: Inode16,
        /// Roughly how many free inodes lie before s_lasti.
        s_nbehind: u16,
    }

    /// A block of the free chain. It is itself free, and is handed out once its group is loaded.
    pub struct Fblk as "fblk" {
        /// How many slots of df_free are in use.
        df_nfree: u16,
        /// Free blocks. Slot 0 is the block that holds the next group, or 0 at the chain's end.
        df_free: [Block32; 50] => in_use(*df_nfree as usize),
    }
}

/// Where one variant's superblock has the fields that the shared code needs.
#[derive(Clone, Copy)]
pub struct SuperblockFields {
    pub offset: u64,
    pub isize: Site,
    pub fsize: Site,
    pub ninode: Site,
    pub inode_cache: Member,
    pub time: Site,
    pub tfree: Option<Site>,
    pub tinode: Option<Site>,
}

impl SuperblockFields {
    pub fn find(layout: &Layout, offset: u64) -> Result<Self> {
        let site = |name| member(layout, name).map(|member| member.at(offset));
        Ok(Self {
            offset,
            isize: site("s_isize")?,
            fsize: site("s_fsize")?,
            ninode: site("s_ninode")?,
            inode_cache: member(layout, "s_inode")?,
            time: site("s_time")?,
            tfree: site("s_tfree").ok(),
            tinode: site("s_tinode").ok(),
        })
    }

    pub fn cached_inode(&self, index: u64) -> Site {
        self.inode_cache.element(self.offset, index as usize)
    }

    pub fn inode_cache_capacity(&self) -> u64 {
        (self.inode_cache.size / self.inode_cache.stride) as u64
    }
}

pub fn member(layout: &Layout, name: &str) -> Result<Member> {
    layout.member(name).ok_or_else(|| fail!("the layout {} lacks {name}", layout.name))
}
