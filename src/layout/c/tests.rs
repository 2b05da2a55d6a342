//! Headers in, offsets, meanings and refusals out.

use super::*;
use crate::layout::Link;

fn load(text: &str, abi: Abi) -> Declarations {
    Declarations::of_text(text.as_bytes(), abi).unwrap()
}

fn layout(text: &str, abi: Abi) -> Arc<DeclaredLayout> {
    let entry = load(text, abi).entry("s").unwrap().layout.clone();
    entry.unwrap_or_else(|problem| panic!("{problem}"))
}

/// `s` over these bytes, which are padded with zeros.
fn decode(text: &str, abi: Abi, bytes: &[u8]) -> Node {
    let (layout, mut bytes) = (layout(text, abi), bytes.to_vec());
    bytes.resize(bytes.len().max(layout.size()), 0);
    layout.describe(&bytes[..layout.length(&bytes)], 0)
}

/// `a@0 b@2 =4`
fn offsets(text: &str, abi: Abi) -> String {
    let root = decode(text, abi, &[]);
    let fields = root.children.iter().map(|field| format!("{}@{} ", field.name, field.offset));
    format!("{}={}", fields.collect::<String>(), root.size)
}

/// Why `s`, or else the whole header, was refused.
fn refusal(text: &str) -> String {
    match Declarations::of_text(text.as_bytes(), Abi::I386) {
        Ok(loaded) => loaded.entry("s").unwrap().layout.as_ref().unwrap_err().to_string(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn each_machine_has_its_own_sizes_and_alignment() {
    let text = "struct s { char c; int i; char d; long l; char *p; char e; double f; };";
    for (abi, expected) in [
        (Abi::PDP11, "c@0 i@2 d@4 l@6 p@10 e@12 f@14 =22"),
        (Abi::I286, "c@0 i@2 d@4 l@6 p@10 e@12 f@14 =22"),
        (Abi::M68K, "c@0 i@2 d@6 l@8 p@12 e@16 f@18 =26"),
        (Abi::VAX, "c@0 i@4 d@8 l@12 p@16 e@20 f@24 =32"),
        (Abi::LP64, "c@0 i@4 d@8 l@16 p@24 e@32 f@40 =48"),
    ] {
        assert_eq!(offsets(text, abi), expected, "{}", abi.name);
    }
    let text = "struct s { int i; double f; };";
    assert_eq!([Abi::I386, Abi::MIPS].map(|abi| layout(text, abi).size()), [12, 16]);
}

#[test]
fn each_machine_has_its_own_byte_word_and_bit_order() {
    let text = "struct s { long l; unsigned short a:4, b:12; };";
    for (abi, expected) in [
        (Abi::PDP11, [0x0201_0403, 0x2, 0x341]),
        (Abi::VAX, [0x0403_0201, 0x2, 0x341]),
        (Abi::M68K, [0x0102_0304, 0x1, 0x234]),
    ] {
        let root = decode(text, abi, &[1, 2, 3, 4, 0x12, 0x34]);
        assert_eq!(
            ["l", "a", "b"].map(|it| root.field(it).unwrap().number().unwrap().raw),
            expected
        );
    }
}

#[test]
fn the_preprocessor_follows_conditions_and_expands_macros() {
    let text = "#define N (2*M) /* later */\n#define M 03\n#define MAX(a,b) ((a)>(b)?(a):(b))\n\
        #define FIELD(t,n) t f_##n;\n#define LONG \\\n long\n#define GONE\n#undef GONE\n\
        struct s {\n#if defined(pdp11) && !defined GONE && (0 && 1/0) == 0\n  char a[N];\n\
        # ifdef vax\n  junk\n# else\n FIELD(LONG, b)\n# endif vax\n#elif 1\n junk\n#else\n junk\n#endif\n\
        char c[MAX(MAX(1, 'b' - 'a'), sizeof(long)) << 1];\n#define a renamed\n};";
    assert_eq!(offsets(text, Abi::PDP11), "a@0 f_b@6 c@10 =18");
}

#[test]
fn both_ways_of_asking_for_the_byte_order_work() {
    let text = "struct s { char a;\n#if __BYTE_ORDER == __LITTLE_ENDIAN\nchar little;\n#endif\n\
        #ifdef BIG_ENDIAN\nchar big;\n#endif\n};";
    assert_eq!(
        [Abi::VAX, Abi::MIPS].map(|abi| offsets(text, abi)),
        ["a@0 little@1 =2", "a@0 big@1 =2"]
    );
}

#[test]
fn a_negative_constant_names_its_stored_value() {
    let text = "enum e { NONE = -1 }; struct s { enum e a; char b; /* @enum(e) */ };";
    let root = decode(text, Abi::PDP11, &[0xff; 3]);
    assert!(root.children.iter().all(|field| field.meaning_text() == "NONE"));
}

#[test]
fn every_kind_of_declarator_is_read_and_all_else_is_skipped() {
    let text = "extern int x, f(); main(a) char *a; { struct s { int no; } v; return '}'; }\n\
        enum colour { RED, GREEN = 4, BLUE }; typedef struct { short lo, hi; } pair, *pp;\n\
        typedef short void; char *words[] = { \"{\" };\n\
        extern struct s { unsigned u; int (*call)(int, char *), *ps[2]; pair m[2][BLUE - 3];\n\
        union { struct { char p, q; }; void v; }; enum colour k; struct later *n } one;";
    assert_eq!(offsets(text, Abi::PDP11), "u@0 call@2 ps@4 m@8 p@24 q@25 v@24 k@26 n@28 =30");
    let root = decode(text, Abi::PDP11, &[&[0; 26][..], &[5]].concat());
    assert_eq!(root.field("k").unwrap().text(), "5  BLUE");
    let path = root.field_path_of("m[1][0].hi").unwrap();
    assert_eq!((root.along(&path).offset, root.name_along(&path).as_str()), (18, "m[1][0].hi"));
}

#[test]
fn a_comment_becomes_the_help_of_its_field() {
    let text = "/* licence */\n\n/*\n * A thing.\n */\nstruct s {\n int a; /* first\n * of two */\n\
        /* above */\n int b;\n int c, d; // both\n int e, /* only e */\n f;\n int g; /* \x1b[2J */ };";
    let root = decode(text, Abi::VAX, &[]);
    let help: Vec<_> = root.children.iter().map(|field| field.doc).collect();
    assert_eq!(help, ["first of two", "above", "both", "both", "only e", "", "\\x1b[2J"]);
    assert_eq!(root.doc, "A thing.");
}

#[test]
fn the_usual_typedefs_keep_their_meaning_when_a_header_declares_them() {
    let fields = "struct s { time_t t; daddr_t b; ino_t i; dev_t d; char n[4]; u_char r[2]; };";
    let own = "typedef long time_t, daddr_t; typedef unsigned ino_t; typedef int dev_t; typedef char u_char;";
    for text in [fields.to_owned(), format!("{own}{fields}")] {
        let root = decode(&text, Abi::PDP11, b"\0\0\x3c\0\0\0\x09\0\x07\0\x01\x08ab\0\0\x05\x06");
        let field = |name| root.field(name).unwrap();
        assert_eq!(field("t").meaning_text(), "1970-01-01 00:01:00 UTC");
        assert_eq!(
            [field("b").link(), field("i").link()],
            [Some(Link::Block(9)), Some(Link::Inode(7))]
        );
        assert_eq!(field("d").meaning_text(), "major 8, minor 1");
        assert_eq!([field("n").text(), field("r[1]").text()], ["\"ab\"", "6"]);
    }
}

#[test]
fn a_long_that_is_named_like_a_date_is_inferred_to_be_one() {
    let text = "struct s { long ut_time; short p_time; long up_time; /* @number */ };";
    let root = decode(text, Abi::PDP11, &[]);
    let found: Vec<_> = root.children.iter().map(|it| (it.inferred, it.text().len() > 1)).collect();
    assert_eq!(found, [(true, true), (false, false), (false, false)]);
}

#[test]
fn annotations_give_meanings_counts_and_lengths() {
    let text = "#define F_A 1\n#define F_B (F_A << 1)\nenum kind { NO, YES };\n\
        struct s { short len; /* all of it @length */ char n; char k; /* @enum(kind) @see x */\n\
        short f; /* @flags(F_) @big */ short m; /* @octal */ char a[7]; /* @block @width(3) @count(k) @to(s) */\n\
        char name[256]; /* @count(n) */ };";
    let root = decode(text, Abi::PDP11, b"\x14\0\x02\x01\0\x03\x07\x01\0\x09\0\0\x08\0\0hix");
    let field = |name| root.field(name).unwrap();
    assert_eq!((root.size, field("len").doc, field("k").doc), (20, "all of it", "@see x"));
    let texts = ["k", "f", "m", "name"].map(|name| field(name).text());
    assert_eq!(texts, ["1  YES", "0x0003  F_A|F_B", "0407", "\"hi\""]);
    assert_eq!((field("a[0]").link(), field("a[0]").points_to), (Some(Link::Block(9)), Some("s")));
    assert_eq!([field("a[0]").stale, field("a[1]").stale], [false, true]);

    let open = decode(
        "struct s { short n; short v[1]; /* @count(n) */ };",
        Abi::VAX,
        &[3, 0, 1, 0, 2, 0, 9, 0],
    );
    assert_eq!((open.size, open.field("v[2]").unwrap().text().as_str()), (8, "9"));
}

#[test]
fn a_manual_page_is_read_through_its_prose_and_page_breaks() {
    let page = "THING(5)    Manual    THING(5)\nN\x08NA\x08AM\x08ME\x08E\n  It's a struct in /dev/*, see typedef below.\n\
        #include <sys/thing.h>\n  struct s {\n    part  one[COUNT]; /* the parts */\n\n  Printed 1/2/87     1\n\n\
        THING(5)    Manual    THING(5)\n  -----------------\n    \x1b[1mTYPE\x1b[0m two;\n  };\n  The user's part is\n\
        typedef struct part { long a; } part;\n  and there are\n    #define COUNT 3\n#define TYPE short\n  of them.";
    assert_eq!(offsets(page, Abi::M68K), "one@0 two@12 =14");
    assert!(load(page, Abi::M68K).problems.is_empty());
    let troff = ".TH THING 5\n.nf\nstruct s {\n.ta 8n\n\t\\fBlong\\fP a[3\\-1];\n};\n.fi";
    assert_eq!(offsets(troff, Abi::M68K), "a@0 =8");
}

#[test]
fn a_fault_names_its_line_and_spares_the_other_structs() {
    for (body, expected) in [
        ("what_t a;", "unknown type what_t"),
        ("int a[WHAT];", "unknown constant WHAT"),
        ("struct s a;", "this type contains itself"),
        ("int a[sizeof(struct s)];", "this type contains itself"),
        ("int a b;", "expected ';', not 'b'"),
        ("int a[1/0];", "1 / 0 has no value"),
        ("int a[-1];", "a length can't be -1"),
        ("int a[1000000000];", "this type is over 1 MiB"),
        ("short a[300][300];", "this type has over 65536 fields"),
        ("char a:9;", "this bit field is wider than its type"),
        ("int a[2]; /* @count(b) */", "this struct has no number b"),
        ("int a; /* @to */", "write @to as @to(STRUCT)"),
        ("int a __attribute__((aligned(8)));", "the attribute aligned is not supported"),
    ] {
        let text = format!(
            "struct before {{ int a; }};\nstruct s {{\n{body}\n}};\nstruct after {{ int a; }};"
        );
        assert!(refusal(&text).starts_with(&format!("t.h:3: {expected}")), "{}", refusal(&text));
        assert_eq!(load(&text, Abi::I386).records().count(), 2, "{body}");
    }
    let unclosed = "struct s { int a;\nstruct after { int a; };";
    assert_eq!(refusal(unclosed), "t.h:1: this { is never closed");
    assert_eq!(load(unclosed, Abi::I386).records().count(), 1);
}

#[test]
fn what_would_never_end_is_refused_at_a_limit() {
    let chain = |line: &dyn Fn(usize) -> String| (0..100).map(line).collect::<String>();
    let doubling = (0..40).map(|n| format!("#define M{n} M{0} M{0}\n", n + 1)).collect::<String>();
    for (text, expected) in [
        ("\n#include \"t.h\"".to_owned(), "t.h:2: includes are nested more than 64 deep"),
        (format!("struct s {{ int a[{}1]; }};", "-".repeat(9999)), "expressions are nested"),
        (format!("struct s {{ int {}a; }};", "(".repeat(9999)), "brackets are nested"),
        (format!("struct s {{{}{}}};", "struct {".repeat(9999), "} a;".repeat(9999)), "are nested"),
        (format!("struct s {{ int a{}; }};", "[1]".repeat(9999)), "is nested more than 64"),
        (
            format!("struct s {{ t0 a; }};{}", chain(&|n| format!("typedef t{} t{n};", n + 1))),
            "types are nested",
        ),
        (
            format!("{}M0", chain(&|n| format!("#define M{n} M{}\n", n + 1))),
            "t.h:101: macros are nested",
        ),
        (format!("{doubling}M0"), "t.h:41: the headers and their macros come to over"),
        ("enum { A = B, B = A }; struct s { int a[A]; };".to_owned(), "are nested"),
        (" ".repeat(MAX_TEXT_BYTES + 1), "over 4 MiB"),
        ("struct s;\n\n\0\x01".to_owned(), "t.h:3: this is not text"),
    ] {
        assert!(refusal(&text).contains(expected), "{}", refusal(&text));
    }
}

#[test]
fn a_header_of_an_image_includes_only_from_its_volume() {
    let origin = HeaderOrigin::Volume { start: 0, part: 2 };
    let header = HeaderPath { origin, path: "/src/include/sys/a.h".into() };
    for name in ["b.h", "/etc/passwd", "../../../../etc/passwd"] {
        assert!(header.candidates(name, true).iter().all(|found| found.origin == origin));
    }
    let first = |is_quoted| header.candidates("b.h", is_quoted)[0].to_string();
    assert_eq!(
        [first(true), first(false)],
        ["part2:/src/include/sys/b.h", "part2:/src/include/b.h"]
    );
}

#[test]
fn the_manual_has_every_machine_and_annotation_and_its_example_loads() {
    let page = include_str!("../../../docs/layouts.md");
    for abi in Abi::ALL {
        let Abi { name, int, long, pointer, max_align, ino_t, dev_t, .. } = abi;
        let sizes = format!("| {int} | {long} | {pointer} | {max_align} | {ino_t} | {dev_t} |");
        assert!(
            page.lines().any(|row| row.contains(&format!("`{name}`")) && row.ends_with(&sizes)),
            "{name}"
        );
    }
    assert!(annotations::KINDS.iter().all(|(name, _)| page.contains(&format!("`@{name}`"))));
    let example = page.split("```").find_map(|block| block.strip_prefix("c\n")).unwrap();
    assert!(load(example, Abi::VAX).records().all(|layout| layout.is_variable()));
    assert_eq!(load(example, Abi::VAX).records().count(), 1);
}
