//! Random structs, laid out by dinode and by this computer's C compiler.

use std::fmt::Write;

use serde_json::Value as Json;

use super::words;
use crate::support::{Sandbox, noise, text};

const STRUCTS: usize = 500;
/// Each with its bits.
const NUMBERS: [(&str, u32); 6] = [
    ("unsigned char", 8),
    ("unsigned short", 16),
    ("unsigned", 32),
    ("unsigned long", 64),
    ("unsigned long long int", 64),
    ("unsigned short int", 16),
];
const OTHERS: [&str; 7] = ["char", "short", "int", "long", "double", "float", "void *"];

/// A header with the types `s0` and up, and statements that print what the compiler made of them:
/// each one's size, then each member's offset, or its value in `bytes` if it is a bit field.
fn random_header(random: &mut fastrand::Rng) -> (String, String) {
    let (mut header, mut program) = (String::new(), String::new());
    for index in 0..STRUCTS {
        let packing = random.choice(["", "", "", "", "1", "2", "4"]).unwrap();
        let keyword = if random.u8(..5) == 0 { "union" } else { "struct" };
        writeln!(header, "#pragma pack({packing})\ntypedef {keyword} {{").unwrap();
        writeln!(program, "printf(\"\\n%zu\", sizeof(s{index}));").unwrap();
        for member in 0..random.usize(1..8) {
            let (number, bits) = random.choice(NUMBERS).unwrap();
            // A wider one may lie in nine bytes, which dinode refuses.
            let width = random.u32(1..=bits.min(56));
            if random.u8(..3) == 0 {
                writeln!(header, "{number} b{member} : {width};").unwrap();
                writeln!(
                    program,
                    "printf(\" %llu\", (unsigned long long)((s{index} *)bytes)->b{member});"
                )
                .unwrap();
                continue;
            }
            if random.u8(..6) == 0 {
                writeln!(header, "{number} : {};", width * random.u32(..2)).unwrap();
            }
            let base = match random.u8(..6) {
                0 if index > 0 => format!("s{}", random.usize(..index.min(12))),
                _ => random.choice(OTHERS).unwrap().to_owned(),
            };
            let lengths = random.choice(["", "", "", "[3]", "[2][1 + 2]"]).unwrap();
            writeln!(header, "{base} m{member}{lengths};").unwrap();
            writeln!(program, "printf(\" %zu\", offsetof(s{index}, m{member}));").unwrap();
        }
        let attribute =
            if packing.is_empty() && random.u8(..6) == 0 { "__attribute__((packed))" } else { "" };
        writeln!(header, "}} {attribute} s{index};").unwrap();
    }
    let members: String = (0..STRUCTS).map(|index| format!("s{index} m{index};")).collect();
    (format!("{header}#pragma pack()\nunion all {{ {members} }};\n"), program)
}

#[test]
#[ignore = "needs a C compiler for a 64-bit little-endian machine"]
fn random_structs_have_the_compilers_sizes_offsets_and_bits() {
    let sandbox = Sandbox::new();
    let (header, statements) = random_header(&mut fastrand::Rng::with_seed(19));
    let program = format!(
        "#include <stddef.h>\n#include <stdio.h>\n#include \"random.h\"\n\
         _Alignas(16) char bytes[65536];\n\
         int main(void) {{ fread(bytes, 1, sizeof bytes, fopen(\"bytes\", \"r\"));\n{statements}}}"
    );
    sandbox.write("random.h", &header);
    sandbox.write("main.c", program);
    sandbox.write("bytes", noise(1, 65536));
    let compiled = sandbox.program("cc").args(["-w", "main.c", "-o", "main"]).output().unwrap();
    assert!(compiled.status.success(), "{}", text(&compiled.stderr));
    let printed = text(&sandbox.program(sandbox.path("main")).output().unwrap().stdout);
    assert_eq!(printed.trim().lines().count(), STRUCTS);
    let all = sandbox.json(&words("show bytes @0 --header random.h --abi lp64 --as all"));
    for (index, expected) in printed.trim().lines().enumerate() {
        let shown = &all["fields"][index];
        let fact = |field: &Json| {
            let is_bit_field = field["name"].as_str().unwrap().starts_with('b');
            format!(" {}", field[if is_bit_field { "value" } else { "offset" }])
        };
        let facts: String = shown["fields"].as_array().unwrap().iter().map(fact).collect();
        let declaration = header.split("#pragma").nth(index + 1).unwrap();
        assert_eq!(format!("{}{facts}", shown["size"]), expected, "{declaration}");
    }
}
