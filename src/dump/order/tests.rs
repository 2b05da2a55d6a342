use super::*;

fn given(text: &str) -> SectorOrder {
    match OrderChoice::parse(text).unwrap() {
        OrderChoice::Given(order) => order,
        other => panic!("{other:?}"),
    }
}

/// Where each of these logical sectors is stored, in sectors from the start of the file.
fn places<const N: usize>(text: &str, file_len: u64, numbers: [u64; N]) -> [u64; N] {
    let order = given(text).fitted_to(file_len, &[]);
    let extents = order.extents(file_len).unwrap();
    numbers.map(|number| {
        let run = extents.runs(number * order.size..extents.len()).next().unwrap();
        (run.stored.unwrap() - order.header) / (order.tag + order.size)
    })
}

#[test]
fn sectors_lie_where_the_drivers_put_them() {
    assert_eq!(places("rx01", 256_256, [0, 1, 13, 26, 1976]), [26, 28, 27, 58, 14]);
    assert_eq!(places("rx50", 409_600, [0, 4, 5, 10, 19]), [10, 18, 11, 22, 21]);
    assert_eq!(places("lsx", 256_000, [0, 9, 27]), [26, 27, 55]);
    assert_eq!(places("venix-pc", 368_640, [7, 8, 320, 639]), [7, 18, 711, 16]);
    assert_eq!(places("micronix-8", 587_008, [0, 8, 15]), [15, 16, 30]);
    assert_eq!(places("micronix-8", 576_000, [0, 8, 15]), [0, 1, 15]);
    assert_eq!(places("3b1", 17 * 512 * 4, [15, 16, 63]), [15, 17, 66]);
    assert_eq!(places("lisa-5", 532 * 32, [1, 4, 17]), [5, 4, 21]);
    assert_eq!(places("rk05-rotated", 4872 * 512, [0, 1, 2436, 2437]), [0, 2436, 4871, 1]);
    assert_eq!(places("sectors=4 heads=2 sides=sequential", 8192, [4, 8, 15]), [8, 4, 15]);
}

#[test]
fn no_order_stores_two_sectors_in_one_place() {
    let spelled = (0..13).map(|step| format!("sectors=12,interleave={step},skew=5,rotate=7"));
    for text in KNOWN_ORDERS.iter().map(|known| known.name.to_owned()).chain(spelled) {
        let extents = given(&text).fitted_to(1 << 20, &[]).extents(1 << 20).unwrap();
        let stored = extents.runs(0..extents.len()).filter_map(|run| run.stored_range());
        assert_eq!(stored.collect::<crate::support::RangeSet>().size(), extents.len(), "{text}");
    }
}

#[test]
fn an_order_spelled_out_reads_back_the_same() {
    for known in &KNOWN_ORDERS {
        let order = given(known.name);
        assert_eq!(given(&order.to_string()), SectorOrder { name: None, ..order });
    }
    assert_eq!(
        given("RX50, skew=3 first=2 wrap=false").to_string(),
        given("venix-rainbow").to_string()
    );
}

#[test]
fn a_bad_order_is_explained() {
    let error = |text| {
        let outcome =
            OrderChoice::parse(text).and_then(|_| given(text).fitted_to(9999, &[]).extents(9999));
        outcome.err().unwrap().to_string()
    };
    for (text, expected) in [
        ("rx5", "did you mean rx50?"),
        ("sectors=9,skwe=1", "did you mean skew?"),
        ("rx50,7", "'7' must have the form KEY=VALUE"),
        ("interleave=2", "needs sectors=N"),
        ("rx50,first=80", "past the last track"),
        ("rx50,tracks=4000000", "at most"),
        ("rx50,sides=out-and-back", "needs heads=2"),
    ] {
        assert!(error(text).contains(expected), "{text}: {}", error(text));
    }
}
