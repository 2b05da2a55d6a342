//! The superblock, the inodes and the directories, as the panes show them.

use super::AixVolume;
use crate::formats::aix::directory;
use crate::formats::aix::layouts::{Caches, Dinode, Filsys};
use crate::formats::aix::params::Isize;
use crate::layout::{Field, FieldKind, Link, Node, Record};
use crate::support::escape;
use crate::volume::{ImageExt, Inode, Kind, Run, Structure, Volume, contents};

impl AixVolume {
    pub fn describe_superblock(&self) -> Structure {
        let Self { image, params, assumptions, superblock, .. } = self;
        let mut root = image.describe(Filsys::LAYOUT, params.superblock(), 0, params.order);
        if let Some(isize) = root.field_mut(Filsys::s_isize.name) {
            let is_length = assumptions.isize == Isize::Length;
            isize.note = if is_length { "blocks of inodes" } else { "first data block" }.to_owned();
            isize.target =
                Some(Link::Block(u64::from(superblock.s_isize) + assumptions.isize.bias()));
        }
        if self.why_no_free_list().is_none() {
            let offset = params.superblock() + assumptions.caches_at as u64;
            self.add_unknown(&mut root, offset);
            let caches = image.describe(Caches::LAYOUT, offset, 0, params.order).children;
            for (mut field, used) in
                caches.into_iter().zip([superblock.s_ninode, superblock.s_nfree, 0])
            {
                field.children.iter_mut().skip(used.into()).for_each(Node::mark_stale);
                root.push(field);
            }
        }
        self.add_unknown(&mut root, self.inode_table().start);
        Structure::new("superblock", root)
    }

    fn add_unknown(&self, root: &mut Node, end: u64) {
        let bytes = self.image.bytes(root.end(), (end - root.end()) as usize);
        if !bytes.is_empty() {
            let doc = "The meaning of these bytes is unknown for this kind of volume.";
            root.push(Node::unused(root.end(), bytes, doc).named("unknown", doc));
        }
    }

    pub fn describe_inode(&self, number: u64, offset: u64) -> Structure {
        let layout = self.params.version.fields.layout;
        let mut root = self.image.describe(layout, offset, 0, self.params.order);
        if let Ok(inode) = self.inode(number) {
            let addresses = root.field_mut(Dinode::di_addr.name);
            let first_address = addresses.and_then(|addresses| addresses.children.first_mut());
            if let Some(device) = first_address.filter(|_| inode.kind.is_device()) {
                device.set_kind(FieldKind::Device { minor_bits: self.assumptions.minor_bits });
            }
            let is_shown = self.is_small(offset) && self.image.holds(offset, Dinode::SIZE as u64);
            if let Some(data) = root.field_mut(Dinode::di_sbbuf.name).filter(|_| is_shown) {
                self.show_small_block(&inode, data);
            }
        }
        Structure::of_inode(number, root)
    }

    fn show_small_block(&self, inode: &Inode, data: &mut Node) {
        const SHOWN_BYTES: usize = 60;
        if inode.kind == Kind::Directory {
            let run = Run::inline(Dinode::di_sbbuf.at(inode.offset));
            data.adopt(directory::describe(self, inode, &run).children);
            "the directory's entries".clone_into(&mut data.note);
        } else {
            data.note =
                format!("\"{}\"", escape(&contents::read_part(self, inode, 0, SHOWN_BYTES)));
        }
    }
}
