//! DG/UX 4.3x, Data General's UNIX for the AViiON.
//!
//! Its manuals give the order of fields but few sizes. So each possible layout is declared, and
//! the volume's own bytes choose among them.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
mod volume;
mod writer;

use super::{Family, MAX_LOST_HEAD};
use crate::layout::{ByteOrder, Record};
use crate::volume::Format;
use layouts::{FMIA_VARIANTS, FreeNode, IndexBlock, SelfId, TAILS};
use volume::DguxVolume;

const BLOCK: u64 = 512;
const ROOT_NODE: u64 = 2;

static FORMAT: Format = Format {
    name: "dgux",
    family: "dgux",
    title: "DG/UX",
    works: "read by node number, edit, check; mkfs makes a teaching image",
    verified: "not yet tried on a real disk",
};

pub static FAMILY: Family = Family {
    name: "dgux",
    usual_order: ByteOrder::Big,
    formats: || vec![&FORMAT],
    layouts: || {
        let fmias = FMIA_VARIANTS.iter().map(|variant| variant.layout);
        let nodes = TAILS.iter().map(|tail| &**tail.fields.layout);
        let others = [FreeNode::LAYOUT, IndexBlock::LAYOUT, SelfId::LAYOUT];
        fmias.chain(nodes).chain(others).collect()
    },
    options: &[
        ("order", "big (AViiON) or little"),
        ("fmia", "the sizes in bytes of the FMIA's self_id, fsid and each label, such as 8-4-6"),
        ("blocks", "the volume's length in blocks"),
        ("dar-size", "the number of blocks in a DAR, overriding the FMIA"),
        ("nodes-per-dar", "the number of slots in each node table, overriding the FMIA"),
        ("node-size", "the size of a file node in bytes, such as 128 or 126"),
        (
            "node-header",
            "the number of bytes before the first node in each table block, such as 0 or 8",
        ),
        ("table", "the block at which the first DAR's node table starts"),
        ("later-tables", "how many blocks into each later DAR its node table starts"),
        ("first-node", "the number of the first slot: 0 or 1"),
        (
            "tail",
            "the layout of a file node from its mode onwards: a, b, c, d, c-packed or d-packed",
        ),
        ("index", "where index elements have a self_id: bare, per-block or per-element"),
        ("cpd-type", "the type bits of a control-point directory's mode, such as 0o110000"),
        ("des", "for mkfs: a data element has 2^des blocks"),
        ("ies", "for mkfs: an index element has 2^ies blocks"),
        ("folders", "for mkfs: make folders into cpd (control-point) or plain directories"),
        ("space-limit", "for mkfs: the limit in blocks of each control-point directory"),
        ("node-limit", "for mkfs: the limit in nodes of each control-point directory"),
    ],
    labels: |_| Vec::new(),
    probe: |image, start| Vec::from_iter(detect::probe(image, start, detect::USUAL_REACH)),
    hint_starts: detect::hint_starts,
    probe_headless: |image, start| Vec::from_iter(detect::probe(image, start, MAX_LOST_HEAD)),
    hint_headless_starts: |_, sector, offset, starts| detect::hint_starts(sector, offset, starts),
    open: |_, image, start, options| {
        Ok(Box::new(DguxVolume::new(image.clone(), detect::params(image, start, options)?)))
    },
    make: |_, mkfs| mkfs::make(mkfs),
};
