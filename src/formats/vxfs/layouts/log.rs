//! The records of the intent log, as layouts 1 and 2 have them.

use crate::layout::{Blob, FieldKind, layout, numbers};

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
    /// One step of a transaction, noted before it is carried out so that a crash can't leave it half done.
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
        /// What is to change. Its format is not known.
        data: Blob [length],
    }
}
