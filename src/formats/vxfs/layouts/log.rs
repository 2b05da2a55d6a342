//! The records of the intent log.

use super::fileset_name;
use crate::layout::{Blob, Block32, Bytes, FieldKind, Layout, Record, layout, numbers};

/// The log format of UnixWare 7, and the only one in which the data of some records is known.
pub const KNOWN_LOG_FORMAT: u32 = 8;

/// The functions of that format.
pub const LATER_FUNCTIONS: FieldKind = FieldKind::Choice(&[
    (1, "inode"),
    (2, "add name"),
    (3, "reorganise directory"),
    (4, "remove name"),
    (5, "inode map"),
    (6, "extent map"),
    (7, "cut indirect extent"),
    (8, "symbolic link"),
    (9, "extend indirect extent"),
    (10, "logged write"),
    (11, "data of logged write"),
    (12, "end of logged write"),
    (13, "usage table"),
    (14, "fileset header"),
    (16, "link count table"),
    (17, "logged buffer"),
    (18, "data of logged buffer"),
    (19, "quota"),
    (100, "done"),
    (101, "undo"),
    (102, "filler"),
    (103, "group done"),
]);

numbers! {
    pub struct Function(u16; 2) = FieldKind::Choice(&[
        (1, "inode"),
        (2, "add name"),
        (3, "add name, second form"),
        (4, "remove name"),
        (5, "inode map"),
        (6, "extent map"),
        (100, "done"),
        (101, "undo"),
        (102, "filler"),
    ]);
}

layout! {
    /// One step of a transaction, logged before it is carried out so that a crash can't leave it
    /// half done.
    pub struct LogRecord as "log-record" {
        /// The transaction that this step belongs to. 0 means that there is no record here.
        id: u32,
        /// What the step does.
        function: Function,
        /// The step's number within its transaction.
        step: u8,
        /// The number of the transaction's last step. Only a whole transaction is replayed.
        last_step: u8,
        /// Which part of a long step this record holds.
        part: u8,
        /// The number of that step's last part.
        last_part: u8,
        /// Bytes of data that follow.
        length: u16,
        /// What is to change. Its format depends on the function, and is known only in part.
        data: Blob [length],
    }

    /// How the data of a log record starts if it is about one inode, such as a symbolic link's.
    pub struct LogSubject as "log-subject" {
        /// The fileset of the inode.
        fileset: u32 => note(fileset_name(*fileset)),
        /// Which of the fileset's inode lists holds it.
        list: u32,
        /// The inode's number.
        inode: u32,
    }

    /// How the data of a log record starts if it changes an inode.
    pub struct InodeChange as "log-inode" {
        /// The inode.
        subject: LogSubject => flatten(),
        /// The device that holds the inode.
        device: u32,
        /// The meaning of these bytes is not known.
        unknown: Bytes<4>,
        /// The block that holds the inode.
        block: Block32,
    }

    /// How the data of a log record starts if it changes a directory.
    pub struct NameChange as "log-name" {
        /// The directory's inode.
        subject: LogSubject => flatten(),
        /// The meaning of these bytes is not known.
        unknown: Bytes<4>,
        /// The block of the directory that changes.
        block: u32,
    }

    /// The data of a log record that ends a group of transactions.
    pub struct GroupDone as "log-done" {
        /// The number that identifies the finished transactions.
        done_id: u32,
    }
}

impl Function {
    /// How a record's data starts in [`KNOWN_LOG_FORMAT`].
    pub fn data_layout(self) -> Option<&'static Layout> {
        match self.0 {
            1 => Some(InodeChange::LAYOUT),
            2..=4 => Some(NameChange::LAYOUT),
            8 => Some(LogSubject::LAYOUT),
            103 => Some(GroupDone::LAYOUT),
            _ => None,
        }
    }
}
