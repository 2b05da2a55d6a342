//! The attribute records that fill what is left of an inode.

use super::Structural;
use crate::layout::{Blob, Bytes, FieldKind, Hex16, REST, Size32, layout, numbers};

pub const END: u32 = 0;
pub const IMMEDIATE: u32 = 1;
pub const DIRECT: u32 = 2;
pub const MORE_DATA: u32 = 3;

/// The class and subclass of an access control list.
pub const ACCESS_LIST: (i32, i32) = (1, 1);
pub const FREE_CLASS: i32 = -2;

numbers! {
    pub struct AttributeFormat(u32; 4) = FieldKind::Choice(&[
        (END as u64, "ATTR_NONE"),
        (IMMEDIATE as u64, "ATTR_IMMED"),
        (DIRECT as u64, "ATTR_DIRECT"),
        (MORE_DATA as u64, "ATTR_EXTIMMED"),
    ]);
    pub struct Grantee(u32; 4) = FieldKind::Flags(&[
        (0x1, "OWNER"),
        (0x2, "USER"),
        (0x4, "OWNING_GROUP"),
        (0x8, "GROUP"),
        (0x10, "CLASS"),
        (0x20, "OTHER"),
        (0x10000, "DEFAULT"),
    ]);
}

layout! {
    /// The word that HP-UX keeps before the attributes.
    pub struct Overlays as "overlays" {
        /// A count of overlays, which only HP-UX 11 has. It moves the attributes four bytes on.
        i_noverlay: u32 => inferred(),
    }

    /// How every attribute record starts.
    pub struct AttributeHead as "attribute-head" {
        /// How the record keeps its data. 0 ends the list.
        format: AttributeFormat,
        /// Bytes in the record, including these eight. The next starts at a multiple of four.
        length: Size32,
    }

    /// What an attribute is.
    pub struct AttributeName as "attribute-name" {
        /// The kind of attribute. Classes under 1000 are the system's, and -2 marks a free slot.
        class: i32,
        /// Which attribute of that class it is.
        subclass: i32,
    }

    /// ATTR_IMMED: an attribute that is small enough to fit in the inode.
    pub struct ImmediateAttribute as "attr-immed" {
        /// Format and length.
        head: AttributeHead => flatten(),
        /// Class and subclass.
        name: AttributeName => flatten(),
        /// The attribute's value, whose meaning depends on its class.
        data: Blob [REST],
    }

    /// One attribute that is stored in a file of its own.
    pub struct AttributeSlot as "attr-slot" {
        /// Class and subclass.
        name: AttributeName => flatten(),
        /// Bytes in the attribute's value.
        size: Size32,
        /// The attribute inode whose contents are the value.
        inode: Structural,
    }

    /// ATTR_DIRECT: a list of attributes that are too large for the inode.
    pub struct DirectAttribute as "attr-direct" {
        /// Format and length.
        head: AttributeHead => flatten(),
        /// One attribute, and where its value is.
        slot: Vec<AttributeSlot> [REST],
    }

    /// What one user or group may do.
    pub struct Grant as "acl-entry" {
        /// Who the entry is for. DEFAULT entries are inherited by new files.
        grantee: Grantee,
        /// The user or group, where the entry names one.
        id: u32,
        /// What is allowed.
        rights: Hex16 => kind(FieldKind::Flags(&[(4, "READ"), (2, "WRITE"), (1, "EXECUTE")])),
        /// Not used.
        spare: Bytes<2>,
    }

    /// An ATTR_IMMED record that holds an access control list.
    pub struct AccessList as "attr-acl" {
        /// Format and length.
        head: AttributeHead => flatten(),
        /// Class and subclass.
        name: AttributeName => flatten(),
        /// How many entries the list has.
        entries: u32,
        /// How many default entries it has.
        defaults: u32,
        /// What one user or group may do.
        grant: Vec<Grant> [REST],
    }

    /// ATTR_EXTIMMED, which holds more of a small file's data, or a record of unknown format.
    pub struct OtherAttribute as "attr-extimmed" {
        /// Format and length.
        head: AttributeHead => flatten(),
        /// The record's contents. In ATTR_EXTIMMED they are assumed to follow the 96 bytes of
        /// i_immed.
        data: Blob [REST] => inferred(),
    }
}
