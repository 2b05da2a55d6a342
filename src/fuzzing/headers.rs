//! C headers, which may come from the image itself.

use super::{require_printable, tolerate};
use crate::layout::c::{Abi, Declarations};
use crate::support::Result;

/// The rest of a header's layouts would only repeat the work.
const MAX_DECODED: usize = 8;

pub fn seeds() -> Vec<Vec<u8>> {
    const HEADERS: [&str; 6] = [
        "#ifndef N\n#define N (2*7)\n#define MAX(a,b) ((a)>(b)?(a):(b))\n#include \"t.h\"\n#endif\n\
         struct d { ino_t n; /* number */ char s[MAX(N,'\\1')]; int (*f)(); long *p[2][3]; };\n",
        "#if defined(vax) || BYTE_ORDER == 4321 && !X\ntypedef long t;\n#elif 1<<2\n#else\n#endif\n\
         #define J(a,b) a##b\nenum e { A, B = sizeof(t) + 0x10, C };\n\
         typedef union { struct { unsigned J(a,1):3, :0, b:9; }; enum e k; } u, *up;\n",
        "#pragma pack(push, 2)\n#define F_A 01\n#define F_B 02\n\
         struct v { short l; /* @length */ u_char n; int f; /* @flags(F_) @big */\n\
         char a[7]; /* @block @width(3) @to(v) */ time_t t[]; /* @count(n) */ };\n\
         #pragma pack(pop)\nstruct p { char c; double d; } __attribute__((packed));\n",
        "DIR(5)   DIR(5)\nNAME\n  It's in /dev/*, a struct of\ntypedef struct x {\n Page 1\n\
         DIR(5)   DIR(5)\n y z[W]; dev_t d; /* @device(5) */ } x;\n#define W 2\nstruct y { off_t o; };\n",
        "struct endless { short l; /* @length */ short t[]; };\n",
        "extern \"C\" { static f(a) int a; { return \"}\"; }\n// note\nstruct { int r[1]; } v; }\n",
    ];
    let with_abis =
        HEADERS.iter().flat_map(|text| [0, 1, 2].map(|abi| [&[abi], text.as_bytes()].concat()));
    with_abis.collect()
}

/// The first byte chooses the ABI, and the rest is a header. It is also the bytes that are decoded.
pub fn load_and_decode(input: &[u8]) -> Result<()> {
    let [choice, text @ ..] = input else { return Ok(()) };
    let loaded = Declarations::of_text(text, Abi::ALL[usize::from(*choice) % Abi::ALL.len()])?;
    loaded.problems.iter().for_each(|problem| require_printable(problem));
    let layouts =
        loaded.entries.iter().filter_map(|it| tolerate(it.layout.clone().map_err(Into::into)));
    for layout in layouts.collect::<Vec<_>>().iter().rev().take(MAX_DECODED) {
        let noise = |length| input.iter().copied().cycle().take(length).collect::<Vec<u8>>();
        let bytes = noise(layout.length(&noise(layout.size())));
        assert!(!bytes.is_empty(), "an array of these would never end");
        let (root, mut fields) = (layout.describe(&bytes, 0), 1);
        root.visit(&mut |_, field| {
            fields += 1;
            require_printable(&format!("{} {} {}", field.label(), field.text(), field.doc));
            let stored = &bytes[field.offset as usize..field.end() as usize];
            if field.children.is_empty() && field.number().is_some() {
                let mut again = stored.to_vec();
                let value = field.parse(&field.raw_text());
                let outcome = value.and_then(|value| field.encode(&value, &mut again));
                assert!(
                    outcome.is_ok() && again == stored,
                    "{} changes when retyped",
                    field.label()
                );
            }
        });
        assert!(fields <= layout.max_fields());
    }
    Ok(())
}
