//! Random operations, against a tree in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;

use super::{Fixture, SIZE, noise};
use crate::editor::Document;
use crate::formats::{MkfsOptions, all_formats};
use crate::support::Progress;
use crate::volume::write::BlockOwnership;
use crate::volume::{Flow, Kind, Visit, walk_tree};

/// Hard links share the contents.
#[derive(Clone)]
struct Node(Kind, Rc<RefCell<Vec<u8>>>);

#[derive(Default)]
struct Model(BTreeMap<String, Node>);

/// By path: kind, links and contents.
type Listing = BTreeMap<String, (Kind, u32, Vec<u8>)>;

fn parent(path: &str) -> &str {
    path.rsplit_once('/').unwrap().0
}

impl Model {
    fn kind(&self, path: &str) -> Option<Kind> {
        self.0.get(path).map(|node| node.0)
    }

    fn below(&self, path: &str) -> Vec<String> {
        let prefix = format!("{path}/");
        self.0.keys().filter(|other| other.starts_with(&prefix)).cloned().collect()
    }

    fn make(&mut self, path: &str, kind: Kind, bytes: &[u8]) -> Option<()> {
        self.name(path, Node(kind, Rc::new(bytes.to_vec().into())))
    }

    fn name(&mut self, path: &str, node: Node) -> Option<()> {
        self.kind(path).is_none().then(|| _ = self.0.insert(path.to_owned(), node))
    }

    fn change(&self, path: &str, change: impl FnOnce(&mut Vec<u8>)) -> Option<()> {
        let node = self.0.get(path).filter(|node| node.0 == Kind::Regular)?;
        change(&mut node.1.borrow_mut());
        Some(())
    }

    fn remove(&mut self, path: &str) -> Option<()> {
        self.below(path).iter().for_each(|lower| _ = self.0.remove(lower));
        self.0.remove(path).map(drop)
    }

    /// A directory as the destination takes the name in.
    fn destination(&self, old: &str, new: &str) -> String {
        let name =
            if self.kind(new) == Some(Kind::Directory) { &old[parent(old).len()..] } else { "" };
        format!("{new}{name}")
    }

    fn rename(&mut self, old: &str, new: &str) -> Option<()> {
        let (new, node) = (self.destination(old, new), self.0.get(old)?.clone());
        let is_in_the_way = |other: &Node| {
            Rc::ptr_eq(&other.1, &node.1)
                || (other.0 == Kind::Directory) != (node.0 == Kind::Directory)
                || !self.below(&new).is_empty()
        };
        if new.starts_with(&format!("{old}/")) || self.0.get(&new).is_some_and(is_in_the_way) {
            return None;
        }
        for path in self.below(old).into_iter().chain([old.to_owned()]) {
            let node = self.0.remove(&path)?;
            self.0.insert(path.replacen(old, &new, 1), node);
        }
        Some(())
    }

    fn listing(&self) -> Listing {
        let row = |(path, Node(kind, bytes)): (&String, &Node)| {
            let is_child = |(other, node): &(&String, &Node)| {
                node.0 == Kind::Directory && parent(other) == path
            };
            let links = match kind {
                Kind::Directory => 2 + self.0.iter().filter(is_child).count(),
                _ => Rc::strong_count(bytes),
            };
            (path.clone(), (*kind, links as u32, bytes.borrow().clone()))
        };
        self.0.iter().map(row).collect()
    }
}

struct Trial {
    fixture: Fixture,
    model: Model,
    random: Rng,
    has_symlinks: bool,
}

impl Trial {
    fn old_path(&mut self) -> String {
        let index = self.random.usize(..=self.model.0.len());
        self.model.0.keys().nth(index).cloned().unwrap_or_else(|| "/missing".to_owned())
    }

    /// Mostly in the root, so that one directory outgrows a block.
    fn new_path(&mut self) -> String {
        let near = self.old_path();
        let directory = match self.random.u8(..6) {
            0 => return near,
            1..=3 => "",
            _ if self.model.kind(&near) == Some(Kind::Directory) => &near,
            _ => parent(&near),
        };
        let longest = self.fixture.editor.volume().unwrap().geometry().max_name_len;
        let letters = (0..self.random.usize(1..=longest)).map(|_| self.random.lowercase());
        format!("{directory}/{}", letters.collect::<String>())
    }

    fn size(&mut self) -> usize {
        let max = self.random.choice([1, 90, 500, 5000, 5000, 12_000, 80_000]).unwrap();
        self.random.choice([self.random.clone().usize(..max), max / 512 * 512]).unwrap()
    }

    fn step(&mut self) {
        let (old, new, size) = (self.old_path(), self.new_path(), self.size());
        let model = &mut self.model;
        let is_directory = model.kind(&old) == Some(Kind::Directory);
        let (line, expected) = match self.random.u8(..16) {
            0..=3 => return self.put(&new, size),
            4..=5 => return self.put(&old, size),
            6..=7 => (format!("mkdir {new}"), model.make(&new, Kind::Directory, b"")),
            8 => (format!("rm {old}"), if is_directory { None } else { model.remove(&old) }),
            9 if size > 4000 => (format!("rm -r {old}"), model.remove(&old)),
            9 => {
                let is_empty = is_directory && model.below(&old).is_empty();
                (format!("rmdir {old}"), if is_empty { model.remove(&old) } else { None })
            }
            10 => {
                let node = model.0.get(&old).filter(|_| !is_directory).cloned();
                let named = node.and_then(|node| model.name(&model.destination(&old, &new), node));
                (format!("ln {old} {new}"), named)
            }
            11 if self.has_symlinks => {
                let target = format!("{}/none", "/0".repeat(size % 200 + 1));
                let made =
                    model.make(&model.destination(&target, &new), Kind::Symlink, target.as_bytes());
                (format!("ln -s {target} {new}"), made)
            }
            11..=13 => (format!("mv {old} {new}"), model.rename(&old, &new)),
            _ => (
                format!("truncate {old} {size}"),
                model.change(&old, |bytes| bytes.resize(size, 0)),
            ),
        };
        let outcome = self.fixture.editor.execute(&line);
        assert_eq!(
            outcome.is_ok(),
            expected.is_some(),
            "{}: {line}: {outcome:?}",
            self.fixture.format.name
        );
    }

    fn put(&mut self, path: &str, size: usize) {
        if self.model.kind(path) == Some(Kind::Directory) {
            return;
        }
        let bytes = noise(self.random.u64(..3), size);
        let outcome = self.fixture.put(&bytes, path);
        let made = self.model.make(path, Kind::Regular, &bytes);
        let expected = made.or_else(|| self.model.change(path, |old| *old = bytes));
        assert_eq!(
            outcome.is_ok(),
            expected.is_some(),
            "{}: put {path}: {outcome:?}",
            self.fixture.format.name
        );
    }

    fn require_agreement(&self) {
        let (volume, name) = (self.fixture.editor.volume().unwrap(), self.fixture.format.name);
        let mut expected = self.model.listing();
        walk_tree(&*volume, &self.fixture.inode("/"), b"/", |path, visit| {
            let (path, Visit::Found(inode)) = (std::str::from_utf8(path).unwrap(), visit) else {
                panic!("{name}: a directory can't be read");
            };
            let bytes = if inode.kind == Kind::Directory {
                Vec::new()
            } else {
                self.fixture.contents(path)
            };
            let agrees = expected.remove(path) == Some((inode.kind, inode.links, bytes));
            assert!(agrees || path == "/lost+found", "{name}: {path} is {inode:?}");
            Ok(Flow::Continue)
        })
        .unwrap();
        assert!(expected.is_empty(), "{name} lacks {:?}", expected.keys());
        let collected = BlockOwnership::collect(&*volume, 0, &Progress::default()).unwrap();
        assert!(
            self.fixture
                .editor
                .snapshot()
                .unwrap()
                .ownership(&Progress::default())
                .unwrap()
                .owned()
                == collected.owned(),
            "{name}: the cached block ownership"
        );
        self.fixture.require_sound();
    }
}

/// Each format gets a seed of its own, so that relatives which share code try different things.
fn try_formats(is_wanted: impl Fn(&str) -> bool, seed: u64, rounds: usize, steps: usize) {
    let size = SIZE.max((rounds * steps * 8000) as u64);
    let mkfs = MkfsOptions { inodes: Some((rounds * steps) as u64), ..MkfsOptions::new(size, 0) };
    let formats = all_formats().filter(|format| is_wanted(format.family));
    let benches: Vec<_> = formats.filter_map(|format| Fixture::new(format, &mkfs)).collect();
    try_fixtures(benches, seed, rounds, steps);
}

fn try_fixtures(fixtures: Vec<Fixture>, seed: u64, rounds: usize, steps: usize) {
    assert!(!fixtures.is_empty());
    for (mut fixture, seed) in fixtures.into_iter().zip(seed..) {
        let original = fixture.editor.image().clone();
        let has_symlinks =
            fixture.editor.execute("ln -s x /x").is_ok() && !fixture.run(&["undo"]).is_empty();
        let mut trial =
            Trial { fixture, model: Model::default(), random: Rng::with_seed(seed), has_symlinks };
        for _ in 0..rounds {
            (0..steps).for_each(|_| trial.step());
            trial.require_agreement();
        }
        let editor = &mut trial.fixture.editor;
        while editor.with_document(Document::undo).unwrap().is_some() {}
        assert!(editor.image().changes_from(&original).unwrap().is_empty());
    }
}

#[test]
fn random_operations_on_the_v7_family_agree_with_the_model_and_can_be_undone() {
    try_formats(|family| family == "v7", 1, 1, 60);
}

#[test]
fn random_operations_on_the_other_families_agree_with_the_model_and_can_be_undone() {
    try_formats(|family| family != "v7", 1, 2, 80);
}

/// The inode list starts small, so that it has to grow.
#[test]
fn random_operations_on_the_later_vxfs_layouts_agree_with_the_model_and_can_be_undone() {
    let variants = [["layout=3", "order=big"], ["layout=4", "order=little"]];
    let fixtures = variants.map(|options| {
        let mut mkfs = MkfsOptions::new(SIZE, 0);
        options.iter().for_each(|option| mkfs.options.set(option).unwrap());
        Fixture::new(crate::formats::format_named("vxfs").unwrap(), &mkfs).unwrap()
    });
    try_fixtures(fixtures.into(), 1, 2, 80);
}

#[test]
#[ignore = "needs some minutes"]
fn longer_runs_agree_too() {
    try_formats(|_| true, 100, 8, 100);
}
