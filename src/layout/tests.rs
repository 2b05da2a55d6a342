use super::*;

bit_fields! {
    /// A word.
    struct Packed(u16; 2) {
        /// The top bit.
        top: 15..15 = FieldKind::Number,
        /// The bottom four.
        low: 3..0 = FieldKind::Flags(&[(1, "ONE"), (2, "TWO")]),
    }
}

layout! {
    /// An arm.
    struct Pair<const PAD: usize> as "pair" {
        /// First.
        first: Block24,
        /// Padding.
        pad: Bytes<PAD>,
    }

    /// One of everything.
    struct Sample as "sample" {
        /// A mode.
        mode: Mode,
        /// A time.
        time: Time => inferred(),
        /// Bits.
        packed: Packed => flatten(),
        /// Records.
        pairs: [Pair<1>; 2],
        /// A union.
        shared: Bytes<4> => arm((mode.0 != 0).then_some(Pair::<0>::LAYOUT)),
        /// A sum.
        sum: Hex8 => checksum(|bytes, _| bytes[0].into(), Self::SIZE),
        /// A length.
        length: u8,
        /// A name.
        name: Chars [length],
    }
}

const BYTES: &[u8] =
    b"\xa4\x81\x22\x11\x44\x33\x02\x80\x11\x33\x22\0\0\0\0\0\0\x07\0\x09\x01\x02abc";

fn sample() -> Node {
    Sample::LAYOUT.describe(BYTES, 100, ByteOrder::Pdp)
}

fn typed(name: &str, text: &str) -> Result<u64, String> {
    match sample().field(name).and_then(|field| field.parse(text)) {
        Ok(ParsedValue::Number(number)) => Ok(number),
        other => Err(other.unwrap_err().to_string()),
    }
}

#[test]
fn byte_orders() {
    for (order, bytes) in [
        (ByteOrder::Pdp, [0x22, 0x11, 0x44, 0x33]),
        (ByteOrder::Little, [0x44, 0x33, 0x22, 0x11]),
        (ByteOrder::Big, [0x11, 0x22, 0x33, 0x44]),
    ] {
        assert_eq!(order.decode(&bytes), 0x1122_3344);
    }
    assert_eq!(ByteOrder::Pdp.decode(&[0x11, 0x33, 0x22]), 0x11_2233);
    assert_eq!(ByteOrder::Pdp.decode(&[0x22, 0x11]), 0x1122);
}

#[test]
fn one_declaration_gives_values_places_and_meanings() {
    let value = Sample::decode(BYTES, ByteOrder::Pdp);
    assert_eq!((value.time.0, value.name.0.as_slice()), (0x1122_3344, &b"ab"[..]));
    assert_eq!(value.encode(ByteOrder::Pdp), BYTES[..24]);
    let location = Sample::pairs.element(100, 1).part(Pair::<1>::first);
    assert_eq!((location.offset, location.to_string().as_str()), (112, "pairs[1].first"));

    let node = sample();
    assert_eq!(node.name_along(&node.field_path_to(113)), "pairs[1].first");
    assert_eq!(node.field("mode").unwrap().text(), "0100644  -rw-r--r-- regular");
    assert_eq!(node.field("low").unwrap().text(), "0x2  TWO");
    assert_eq!(node.field("shared.first").unwrap().link(), Some(Link::Block(7)));
    assert_eq!(node.field("sum").unwrap().corrected_checksum(), Some(0xa4));
    assert!(node.field("time").unwrap().inferred);
}

#[test]
fn fields_past_the_end_are_missing_not_zero() {
    let node = Sample::LAYOUT.describe(&BYTES[..4], 0, ByteOrder::Pdp);
    assert_eq!(node.field("mode").unwrap().raw_text(), "0100644");
    assert_eq!(node.field("time").unwrap().value, Value::Missing);
}

#[test]
fn values_are_taken_as_people_type_them() {
    assert_eq!(typed("mode", "rwsr-xr-T"), Ok(0o105754));
    assert_eq!(typed("mode", "drwxr-xr-x"), Ok(0o40755));
    assert_eq!(typed("mode", "-rw-------"), Ok(0o100600));
    assert_eq!(typed("mode", "0644"), Ok(0o644));
    assert_eq!(typed("time", "1970-01-02"), Ok(86_400));
    assert_eq!(typed("low", "+one"), Ok(3));
    assert_eq!(typed("low", "X_ONE"), Ok(1));
    assert_eq!(typed("top", "2"), Err("top: 2 doesn't fit; the range is 0 to 1".into()));
    assert_eq!(typed("mdoe", "1"), Err("sample has no field mdoe; did you mean mode?".into()));
    assert!(typed("pairs[2].first", "1").unwrap_err().contains("[0] to [1]"));
}

#[test]
fn a_bit_field_leaves_its_neighbours_alone() {
    let mut bytes = [0x02, 0x80];
    sample().field("low").unwrap().encode(&ParsedValue::Number(9), &mut bytes).unwrap();
    assert_eq!(bytes, [0x09, 0x80]);
}

#[test]
fn a_bare_name_never_guesses_an_element() {
    let node = sample();
    let name = |selected: &[usize]| {
        node.field_path_near(selected, "pad").map(|field_path| node.name_along(&field_path))
    };
    assert_eq!(name(&node.field_path_to(113)).unwrap(), "pairs[1].pad");
    assert!(name(&node.field_path_to(100)).unwrap_err().to_string().contains("choose one"));
}
