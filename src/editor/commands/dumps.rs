//! Commands that choose how a dump's sectors are read, and write them as a plain image.

use super::arguments::{Argument, Arity, FILE, FORCE};
use super::{Candidates, Command, Job, Suggestion, commands};
use crate::dump::{Dump, KNOWN_ORDERS, OrderChoice};
use crate::editor::{Cursor, Editor, Selection};
use crate::formats::Reach;
use crate::support::Result;

const ORDER: Argument<OrderChoice> =
    Argument::new("ORDER", |words| OrderChoice::parse(&words.join(" ")))
        .with_arity(Arity::Rest)
        .completing(Candidates::From(orders));

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Read the sectors in another order: a name, KEY=VALUE pairs, auto, linear or stored.
    "order" (order: ORDER) => editor.choose_order(order),
    /// Write a plain image, with a mapfile if any sectors were never read.
    "convert" (force: FORCE, file: FILE) => {
        let write = editor.document().begin_convert(&file, 0..editor.image().len(), force)?;
        Ok(Job { writes_files: true, ..Job::new("writing", write) })
    },
];

fn orders(_: &Editor, _: &str) -> Vec<Suggestion> {
    let general = [
        ("auto", "Detect the order automatically"),
        ("linear", "The container's sectors one after another"),
        ("stored", "The file's bytes exactly as stored"),
    ];
    let known = KNOWN_ORDERS.iter().map(|known| (known.name, known.title));
    general.into_iter().chain(known).map(|(name, help)| Suggestion::new(name, help)).collect()
}

impl Editor {
    fn choose_order(&self, order: OrderChoice) -> Result<Job<String>> {
        self.document.require_unspliced("choose the order")?;
        let reopen = self.document.begin_reopen(order)?;
        let job = Job::new("opening", move |progress| {
            let selection = Selection { reach: Reach::Gaps, ..Selection::default() };
            Self::open(reopen(progress)?, &selection, progress)
        });
        Ok(job.then(|editor, reopened| {
            editor.document.replace_by(reopened.document)?;
            (editor.disk_state, editor.foreign) = (reopened.disk_state, reopened.foreign);
            (editor.current, editor.cursor) = (reopened.current, Cursor::at(0));
            // The volumes were found without the unsaved edits.
            editor.with_document(|_| ());
            editor.jump(reopened.cursor);
            // Earlier places mean other bytes now.
            editor.disputed_sectors.clear();
            editor.user_state = reopened.user_state;
            (editor.behind, editor.ahead) = Default::default();
            let names = editor.document.dump().and_then(Dump::mapping_names);
            let how = names.map_or("as stored".to_owned(), |names| format!("through {names}"));
            let found =
                editor.volume().map_or("no file system", |volume| volume.geometry().format.title);
            Ok(format!("reading {how}: {found}"))
        }))
    }
}
