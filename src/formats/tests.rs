//! What must hold for every layout of every family.

use std::collections::HashSet;

use super::all_layouts;
use crate::layout::c::{Abi, Declarations, print_as_c};
use crate::layout::{ByteOrder, Node};
use crate::support::generated::assert_current;

fn random_bytes(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    // Small values reach the arms and counts that noise seldom selects.
    let max = random.choice([1, 3, 16, 255]).unwrap();
    (0..length).map(|_| random.u8(..=max)).collect()
}

#[test]
fn any_bytes_encode_back_to_themselves() {
    let mut random = fastrand::Rng::with_seed(7);
    for named in all_layouts() {
        for order in ByteOrder::ALL.repeat(20) {
            let bytes = random_bytes(&mut random, named.layout.size + 512);
            let encoded = (named.layout.round_trip)(&bytes, order);
            assert!(encoded.len() >= named.layout.size, "{}", named.name);
            assert_eq!(encoded, bytes[..encoded.len()], "{}", named.name);
            assert_eq!(
                named.layout.describe(&bytes, 0, order).size,
                encoded.len(),
                "{}",
                named.name
            );
        }
    }
}

#[test]
fn every_field_has_help_and_takes_back_what_it_shows() {
    let mut random = fastrand::Rng::with_seed(8);
    for named in all_layouts()
        .flat_map(|named| [(); 8].map(|()| (named.name.clone(), named.layout, named.order)))
    {
        let (name, layout, order) = named;
        let bytes = random_bytes(&mut random, layout.size + 64);
        let root = layout.describe(&bytes, 0, order);
        root.visit(&mut |field_path, field| {
            let name = format!("{name} {}", root.name_along(field_path));
            assert!(field.doc.ends_with('.'), "{name} needs a sentence of help");
            assert!(!field.text().contains(char::is_control), "{name}");
            if field.children.is_empty() && field.size > 0 {
                let stored = &bytes[field.offset as usize..field.end() as usize];
                let mut again = stored.to_vec();
                field.encode(&field.parse(&field.raw_text()).unwrap(), &mut again).unwrap();
                assert_eq!(again, stored, "{name}");
            }
        });
    }
}

/// Each leaf's bits, counted from the start of the structure in the order in which C fills them.
fn leaf_bits(root: &Node, order: ByteOrder) -> Vec<(u64, u64)> {
    let mut spans = Vec::new();
    root.visit(&mut |_, field| {
        let size = 8 * field.size as u64;
        let bits = field.number().map(|it| (u64::from(it.bits.shift), u64::from(it.bits.width)));
        let (shift, width) = bits.unwrap_or((0, size));
        let start = if order == ByteOrder::Big { size - shift - width } else { shift };
        spans.extend(
            (field.children.is_empty() && size > 0).then_some((8 * field.offset + start, width)),
        );
    });
    spans.sort_unstable();
    spans
}

#[test]
fn every_layout_printed_as_c_loads_with_the_same_spans() {
    for named in all_layouts() {
        let text = print_as_c(named.layout, named.order);
        let zeros = vec![0; if named.layout.size > 0 { named.layout.size } else { 512 }];
        let expected = leaf_bits(&named.layout.describe(&zeros, 0, named.order), named.order);
        for abi in Abi::ALL.iter().filter(|abi| abi.order == named.order) {
            let loaded = Declarations::of_text(text.as_bytes(), *abi).unwrap();
            let layout = loaded.entries.last().unwrap().layout.as_ref();
            let layout = layout.unwrap_or_else(|problem| panic!("{problem}\n{text}"));
            assert_eq!(layout.size(), zeros.len(), "{text}");
            assert_eq!(leaf_bits(&layout.describe(&zeros, 0), named.order), expected, "{text}");
        }
    }
}

#[test]
fn layout_names_are_unique() {
    let mut seen = HashSet::new();
    for named in all_layouts() {
        assert!(seen.insert(named.name.clone()), "{} is declared twice", named.name);
    }
}

#[test]
fn the_field_tables_in_the_docs_are_current() {
    let mut groups: Vec<String> =
        all_layouts().map(|named| group_of(&named.name).to_owned()).collect();
    groups.dedup();
    for group in groups {
        let mut page = format!(
            "# Fields: {group}\n\nGenerated from the layouts. Offsets and sizes are in bytes.\n"
        );
        for named in all_layouts().filter(|named| group_of(&named.name) == group) {
            page += &format!("\n## {}\n\n{}\n\n", named.name, named.layout.doc);
            page += "| offset | size | field | meaning |\n| --- | --- | --- | --- |\n";
            push_rows(&mut page, &named.layout.declaration(named.order), "");
        }
        assert_current(&format!("docs/formats/{group}-fields.md"), &page);
    }
}

fn group_of(full_name: &str) -> &str {
    full_name.split('.').next().unwrap()
}

/// An array stands once, with the fields of its first element.
fn push_rows(page: &mut String, parent: &Node, prefix: &str) {
    for field in &parent.children {
        let count =
            if field.is_array() { format!("[{}]", field.children.len()) } else { String::new() };
        let size = match field.number().map(|number| number.bits) {
            Some(bits) if bits.width < 8 * field.size as u32 => {
                format!("bits {}-{}", bits.shift + bits.width - 1, bits.shift)
            }
            _ if field.size == 0 => "varies".to_owned(),
            _ => field.size.to_string(),
        };
        let (name, inferred) = (field.name, if field.inferred { " (Inferred.)" } else { "" });
        let doc = field.doc.replace('|', "\\|");
        *page +=
            &format!("| {} | {size} | `{prefix}{name}{count}` | {doc}{inferred} |\n", field.offset);
        if field.is_array() {
            push_rows(page, &field.children[0], &format!("{prefix}{name}[0]."));
        } else {
            push_rows(page, field, &format!("{prefix}{name}."));
        }
    }
}
