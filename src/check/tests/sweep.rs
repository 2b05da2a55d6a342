//! Damages each field of each structure in several ways, on every format.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use insta::assert_snapshot;

use super::*;
use crate::layout::{Node, ParsedValue, Value};
use crate::volume::{Flow, ImageExt, RegionKind, RunKind, Structure, WHOLE_FILE, store, walk_map};

/// Of a long array, and of structures that are all alike, only the first few are damaged.
const FIRST_FEW: usize = 4;

/// A structure, and the inode that it is or belongs to.
struct Target {
    structure: Structure,
    owner: Option<u64>,
}

fn targets(volume: &dyn Volume) -> Vec<Target> {
    let (mut found, geometry) = (Vec::new(), volume.geometry());
    let is_table = |kind| matches!(kind, RegionKind::Header | RegionKind::Map);
    for region in volume.regions().into_iter().filter(|region| is_table(region.kind)) {
        let after =
            |last: &Structure| volume.structure_at(last.root.end().max(last.root.offset + 1));
        let row = std::iter::successors(volume.structure_at(region.bytes.start), after);
        let within =
            row.take_while(|structure| structure.root.offset < region.bytes.end).take(FIRST_FEW);
        found.extend(within.map(|structure| Target { structure, owner: None }));
    }
    let mut free_seen = 0;
    for inode in geometry.all_inodes().filter_map(|number| volume.inode(number).ok()) {
        free_seen += usize::from(inode.kind == Kind::Free);
        let target = |structure| Target { structure, owner: Some(inode.number) };
        if inode.kind == Kind::Free && free_seen > FIRST_FEW {
            continue;
        }
        found.extend(volume.structure_at(inode.offset).map(target));
        let _ = walk_map(volume, &inode, WHOLE_FILE, |run, _| {
            if inode.kind != Kind::Free && (run.kind == RunKind::Index || run.position == 0) {
                let own = volume.structure_in(&inode, run, run.offset);
                found.extend(own.or_else(|| volume.structure_at(run.offset)).map(target));
            }
            Flow::Continue
        });
    }
    let mut lists = Vec::new();
    volume.free_space(&mut |run| lists.extend(run.holds_list.then_some(run.blocks.start)));
    let lists = lists.into_iter().take(2).filter_map(|block| volume.list_structure(block));
    found.extend(lists.map(|structure| Target { structure, owner: None }));
    let mut seen = HashSet::new();
    found.retain(|target| seen.insert((target.structure.root.offset, target.structure.root.name)));
    found
}

fn fields(root: &Node) -> Vec<(String, &Node)> {
    let mut fields = Vec::new();
    root.visit(&mut |field_path, field| {
        let is_early =
            |depth| root.along(&field_path[..=depth]).index.is_none_or(|index| index < FIRST_FEW);
        let is_wanted =
            (0..field_path.len()).all(is_early) || field.link().is_some() && field_path.len() < 3;
        if field.children.is_empty() && field.size > 0 && is_wanted && field.index < Some(16) {
            fields.push((root.name_along(field_path), field));
        }
    });
    fields
}

fn wrong_values(field: &Node, random: &mut fastrand::Rng) -> Vec<ParsedValue> {
    let Some(number) = field.number() else {
        let noise = noise(random.u64(..), field.size);
        let runs = [vec![0; field.size], vec![0xff; field.size], noise];
        return if field.value == Value::Missing {
            Vec::new()
        } else {
            runs.map(ParsedValue::Bytes).into()
        };
    };
    let (raw, max) = (number.raw, number.bits.max());
    let flipped = raw ^ 1 << random.u32(..number.bits.width);
    let values = [0, max, raw.wrapping_add(1), raw.wrapping_sub(1), flipped, random.u64(..)];
    let values: BTreeSet<u64> = values.map(|value| value & max).into();
    values.into_iter().filter(|value| *value != raw).map(ParsedValue::Number).collect()
}

/// Repairs one damaged image, and gives the codes of the errors that remain.
fn repair_and_verify(
    sound: &dyn Volume,
    image: &Image,
    owner: Option<u64>,
) -> Result<Vec<Code>, String> {
    // The editor keeps a volume open that could no longer be opened afresh.
    let broken =
        open(sound.geometry().format, image).unwrap_or_else(|| sound.reopen(image.clone()));
    let (fixed, outcome) = repaired(&*broken, true);
    let steps: Vec<_> = outcome.steps.iter().map(|(title, _)| title).take(8).collect();
    if !outcome.steps.is_empty() {
        let (_, again) = repaired(&*fixed, true);
        if let Some((title, _)) = again.steps.first() {
            return Err(format!("after {steps:?}, a second repair would {title}"));
        }
        let (readable, after) = (files_of(&*broken), files_of(&*fixed));
        let is_harmed = |(number, bytes): &(u64, Vec<u8>)| {
            Some(*number) != owner
                && readable.get(number) == Some(bytes)
                && after.get(number) != Some(bytes)
        };
        if let Some((number, _)) = files_of(sound).into_iter().find(is_harmed) {
            return Err(format!("{steps:?} harmed inode {number}"));
        }
    }
    Ok(errors(&outcome.remaining))
}

/// How the cases of one family went.
#[derive(Default)]
struct FamilyResults {
    cases: usize,
    /// Values that the field refused to store, so that there was nothing to repair.
    refused: usize,
    /// For each code, in how many cases the repair left an error with it.
    unfixed: BTreeMap<&'static str, usize>,
}

#[derive(Default)]
struct Sweep {
    families: BTreeMap<&'static str, FamilyResults>,
    failures: Vec<String>,
}

impl Sweep {
    /// Damages the fields of every sample, on two threads.
    fn of_fields(thinning: u32) -> Self {
        let waiting = Mutex::new(Vec::from_iter(samples()));
        let work = || {
            let mut sweep = Self::default();
            std::iter::from_fn(|| waiting.lock().unwrap().pop())
                .for_each(|sound| sweep.damage_fields(&*sound, thinning));
            sweep
        };
        std::thread::scope(|scope| {
            let other = scope.spawn(work);
            work().joined(other.join().unwrap())
        })
    }

    fn joined(mut self, other: Self) -> Self {
        self.failures.extend(other.failures);
        for (family, results) in other.families {
            let total = self.families.entry(family).or_default();
            total.cases += results.cases;
            total.refused += results.refused;
            for (code, count) in results.unfixed {
                *total.unfixed.entry(code).or_default() += count;
            }
        }
        self
    }

    /// Tries about one case in `thinning`.
    fn damage_fields(&mut self, sound: &dyn Volume, thinning: u32) {
        let mut random = fastrand::Rng::with_seed(7);
        for Target { structure, owner } in targets(sound) {
            for (name, field) in fields(&structure.root) {
                for value in wrong_values(field, &mut random) {
                    let (is_chosen, keeps_sums) = (random.u32(..thinning) == 0, random.u8(..4) > 0);
                    if !is_chosen {
                        continue;
                    }
                    let Some(image) = damaged(sound, &structure, field, &value, keeps_sums) else {
                        self.results(sound).refused += 1;
                        continue;
                    };
                    let shown = match value {
                        ParsedValue::Number(raw) => raw.to_string(),
                        _ => "bytes".into(),
                    };
                    let (format, title) = (sound.geometry().format.name, &structure.title);
                    let case = format!("{format} {title} @{} {name}={shown}", field.offset);
                    self.record(sound, case, || repair_and_verify(sound, &image, owner));
                }
            }
        }
    }

    fn results(&mut self, volume: &dyn Volume) -> &mut FamilyResults {
        self.families.entry(volume.geometry().format.family).or_default()
    }

    fn record(
        &mut self,
        sound: &dyn Volume,
        case: String,
        attempt: impl FnOnce() -> Result<Vec<Code>, String>,
    ) {
        self.results(sound).cases += 1;
        match catch_unwind(AssertUnwindSafe(attempt)).unwrap_or(Err("panicked".into())) {
            Ok(left) => {
                for code in BTreeSet::from_iter(left.into_iter().map(Code::name)) {
                    println!("left {code}: {case}");
                    *self.results(sound).unfixed.entry(code).or_default() += 1;
                }
            }
            Err(failure) => {
                println!("failed: {case}: {failure}");
                self.failures.push(case);
            }
        }
    }

    /// Fails if a repair panicked, did harm or needed a second run. Otherwise counts what was left.
    fn summary(&self) -> String {
        assert!(self.failures.is_empty(), "{}", self.failures.join("\n"));
        let mut text = String::new();
        for (family, FamilyResults { cases, refused, unfixed }) in &self.families {
            text += &format!("{family}: {cases} cases, {refused} values refused\n");
            text.extend(
                unfixed.iter().map(|(code, count)| format!("    {code} left in {count}\n")),
            );
        }
        text
    }
}

fn damaged(
    sound: &dyn Volume,
    structure: &Structure,
    field: &Node,
    value: &ParsedValue,
    keeps_sums: bool,
) -> Option<Image> {
    if keeps_sums {
        return store::set_field(sound.image(), None, structure, field, value).ok();
    }
    let mut image = sound.image().clone();
    image.store(field, value).ok().map(|()| image)
}

#[test]
fn a_sample_of_fields_is_fixed() {
    let sweep = Sweep::of_fields(200);
    assert_snapshot!(sweep.summary());
}

#[test]
#[ignore = "needs several minutes"]
fn every_field_is_fixed() {
    let sweep = Sweep::of_fields(1);
    assert_snapshot!(sweep.summary());
}

/// This layout keeps in files what the default one has in fixed places.
#[test]
fn a_sample_of_fields_is_fixed_in_vxfs_layout_4() {
    let (mut options, mut sweep) = (Options::default(), Sweep::default());
    options.set("layout=4").unwrap();
    sweep.damage_fields(&*sample_with(formats::format_named("vxfs").unwrap(), &options), 200);
    assert_snapshot!(sweep.summary());
}

/// Failing disks lose whole sectors, to zeros or to noise.
#[test]
#[ignore = "needs a minute"]
fn every_sector_of_metadata_can_be_lost() {
    let mut sweep = Sweep::default();
    for sound in samples() {
        let sectors: BTreeSet<u64> = targets(&*sound)
            .iter()
            .map(|target| target.structure.root.offset / 512 * 512)
            .collect();
        for (offset, seed) in
            sectors.into_iter().flat_map(|offset| (0..4).map(move |seed| (offset, seed)))
        {
            let mut image = sound.image().clone();
            image
                .write(offset, &if seed == 0 { vec![0; 512] } else { noise(offset + seed, 512) })
                .unwrap();
            let case = format!("{} sector @{offset}, seed {seed}", sound.geometry().format.name);
            sweep.record(&*sound, case, || repair_and_verify(&*sound, &image, None));
        }
    }
    assert_snapshot!(sweep.summary());
}
