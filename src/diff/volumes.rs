//! Works out which volume of one disk is which volume of the other.

use crate::volume::{DiskState, Geometry};

/// The starts of one volume on the old disk and on the new. A disk that lacks it has `None`.
pub type Pair = [Option<u64>; 2];

/// In order of start. Ranks can't be used: they shift when an earlier volume is lost.
pub fn pair_up(old: &DiskState, new: &DiskState) -> Vec<Pair> {
    let are_alone = old.volumes().len() == 1 && new.volumes().len() == 1;
    let in_place =
        |a: &Geometry, b: &Geometry| (a.start, a.format.family) == (b.start, b.format.family);
    let moved =
        |a: &Geometry, b: &Geometry| are_alone || (a.format, a.blocks) == (b.format, b.blocks);
    let (mut olds, mut news): (Vec<_>, Vec<_>) = (old.volumes().collect(), new.volumes().collect());
    let mut pairs = Vec::new();
    for is_same in [&in_place as &dyn Fn(_, _) -> bool, &moved] {
        olds.retain(|old| {
            let found = news.iter().position(|new| is_same(old.geometry(), new.geometry()));
            pairs.extend(found.map(|index| [Some(old.start()), Some(news.remove(index).start())]));
            found.is_none()
        });
    }
    pairs.extend(olds.iter().map(|old| [Some(old.start()), None]));
    pairs.extend(news.iter().map(|new| [None, Some(new.start())]));
    pairs.sort_by_key(|[old, new]| old.or(*new));
    pairs
}
