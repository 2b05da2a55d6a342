use super::*;
use crate::editor::{Document, Selection};
use crate::formats::{MkfsOptions, all_formats, make};
use crate::image::Image;
use crate::learn::sample;
use crate::volume::Kind;
use crate::volume::write::{Attributes, create};

fn editor_of(image: Image) -> Editor {
    let document = Document::in_memory("disk", image);
    Editor::open(document, &Selection::default(), &Progress::default()).unwrap()
}

fn run(editor: &mut Editor, kind: TableKind, query: Query) -> Result<Table> {
    let job = editor.table(editor.table_subject(kind)?, query, Columns::default());
    job.run(editor, &Progress::default())
}

fn filtered(filter: &str) -> Query {
    Query { filter: filter.to_owned(), sort: None }
}

fn cells(editor: &mut Editor, table: &Table, name: &str) -> Vec<String> {
    editor.owner_map().unwrap();
    let (mut reader, column) =
        (table.reader(editor.disk_state()), table.columns.named(name).unwrap());
    let text = |row| reader.record(row).cell(column).map(|cell| cell_text(cell.field));
    table.rows.iter().map(text).map(Option::unwrap_or_default).collect()
}

/// The sample, with three files that differ from all the others.
fn marked_sample() -> Editor {
    let mut editor = editor_of(sample().unwrap());
    for (path, fields) in [
        ("/etc/motd", "di_uid=301 di_gid=301 di_mode=rwsr-xr-x di_mtime=1985-03-01 10:00:00"),
        ("/etc/passwd", "di_uid=302 di_gid=7 di_size=2000"),
        ("/etc", "di_uid=302 di_gid=7"),
    ] {
        editor.execute(&format!("goto {path}")).unwrap();
        editor.execute(&format!("set {fields}")).unwrap();
    }
    editor
}

#[test]
fn each_form_of_condition_chooses_its_rows() {
    let mut editor = marked_sample();
    for (filter, expected) in [
        ("di_uid=301", "/etc/motd"),
        ("uid == 0x12e and size>1K", "/etc/passwd"),
        ("uid>=302 && !(mode=directory)", "/etc/passwd"),
        ("uid=301 or uid=302 and size<=1K", "/etc /etc/motd"),
        ("(uid=301 or uid=302) AND not gid=7", "/etc/motd"),
        ("uid>300 and uid<70000 and mode&04000", "/etc/motd"),
        ("uid>300 and mode~rws", "/etc/motd"),
        ("uid>300 and uid!=gid", "/etc /etc/passwd"),
        ("mtime=1985-03-01 10:00:00 and uid", "/etc/motd"),
        ("mtime~1985-03", "/etc/motd"),
        ("path='/etc' or path~c/pass", "/etc /etc/passwd"),
        ("uid>300 and di_addr[1]", ""),
    ] {
        let table = run(&mut editor, TableKind::Inodes, filtered(filter)).unwrap();
        let mut paths = cells(&mut editor, &table, "path");
        paths.sort();
        assert_eq!(paths.join(" "), expected, "{filter}");
    }
}

#[test]
fn a_wrong_filter_says_what_is_wrong() {
    let mut editor = marked_sample();
    let deep = "(".repeat(10_000);
    for (filter, expected) in [
        ("di_nlnik=1", "there is no column di_nlnik; did you mean di_nlink?"),
        ("uid=", "needs a value at the end"),
        ("uid=1 and", "needs a column's name at the end"),
        ("(uid=1", "needs a ) at the end"),
        ("uid gid", "needs 'and' or 'or' before 'gid'"),
        ("mtime>soon", "give a date"),
        ("path=\"/etc", "missing closing \""),
        ("path&1", "path is not a number"),
        (&deep, "nested more than 32 deep"),
    ] {
        let error = run(&mut editor, TableKind::Inodes, filtered(filter)).err().unwrap();
        assert!(matches!(&error, Error::Usage(text) if text.contains(expected)), "{error}");
    }
}

#[test]
fn a_sort_keeps_equal_rows_in_their_order() {
    let mut editor = marked_sample();
    let sort = Some(Sort { column: "uid".to_owned(), is_descending: true });
    let table = run(&mut editor, TableKind::Inodes, Query { sort, ..Query::default() }).unwrap();
    assert_eq!(cells(&mut editor, &table, "uid")[..3], ["302", "302", "301"]);
    assert!(table.rows[0].key < table.rows[1].key);
}

#[test]
fn a_cancelled_table_stops() {
    let (mut editor, progress) = (marked_sample(), Progress::default());
    progress.cancel();
    let job = editor.table(Subject::Inodes, filtered("uid=1"), Columns::default());
    assert!(matches!(job.run(&mut editor, &progress), Err(Error::Cancelled)));
}

/// Every cell can be filtered by, and its cursor selects the same field in the panes.
fn assert_cells_agree(editor: &mut Editor, kind: TableKind, format: &str) {
    let table = run(editor, kind, Query::default()).unwrap();
    let (disk_state, origin) = (editor.disk_state().clone(), editor.cursor().clone());
    let mut reader = table.reader(&disk_state);
    for row in table.rows.iter().rev().take(3) {
        let record = reader.record(row).clone();
        let stored = table.columns.all().iter().filter(|column| !column.is_derived);
        let cells: Vec<_> = stored.filter_map(|it| Some((it, record.cell(it)?.field))).collect();
        assert!(!cells.is_empty(), "{format} {kind:?}");
        for (column, field) in &cells {
            let text = narrowed("", column, field, true);
            let filter = Filter::parse(&text, &table.columns).unwrap();
            assert!(filter.accepts(&mut |it| reader.value(row, it)), "{format} {kind:?} {text}");
        }
        let (column, field) = cells[cells.len() / 2];
        editor.place_cursor(record.cursor_on(column));
        let selected = editor.view().field().unwrap();
        assert_eq!((selected.range(), &selected.value), (field.range(), &field.value), "{format}");
    }
    editor.place_cursor(origin);
}

#[test]
fn every_format_has_all_the_tables() {
    for format in all_formats() {
        let options = MkfsOptions { inodes: Some(32), ..MkfsOptions::new(1 << 20, 0) };
        let mut writer = make(format, &options).unwrap();
        let root = writer.volume().geometry().root;
        let file =
            create(&mut *writer, root, b"a \"b\"", &Attributes::new(Kind::Regular, 0)).unwrap();
        writer.write(file, 0, &[1; 100_000]).unwrap();
        let mut editor = editor_of(writer.finish().unwrap());

        let table =
            run(&mut editor, TableKind::Inodes, filtered(&format!("inode={file}"))).unwrap();
        assert_eq!(table.rows.len(), 1, "{}", format.name);
        editor.execute(&format!("goto inode:{file}")).unwrap();
        let table = run(&mut editor, TableKind::Extents, filtered("holds=data")).unwrap();
        let blocks: u64 =
            cells(&mut editor, &table, "blocks").iter().map(|it| it.parse::<u64>().unwrap()).sum();
        assert!(
            blocks * editor.volume().unwrap().geometry().block_size >= 100_000,
            "{}",
            format.name
        );
        assert_cells_agree(&mut editor, TableKind::Inodes, format.name);
        assert_cells_agree(&mut editor, TableKind::Extents, format.name);
        editor.execute("goto /").unwrap();
        if editor.table_subject(TableKind::Entries).is_ok() {
            assert_cells_agree(&mut editor, TableKind::Entries, format.name);
        }
    }
}
