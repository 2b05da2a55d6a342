//! The macros that declare layouts, number types and bit fields.

/// Declares on-disk structures.
///
/// ```text
/// layout! {
///     /// What the structure is.
///     pub struct Entry as "direct" {
///         /// Each field's help.
///         d_ino: Inode32,
///         /// A field may be refined by methods of `FieldBuilder`, which see the other fields.
///         d_namlen: u8 => inferred().stale_if(d_ino.0 == 0),
///         /// Counted fields come last. `REST` takes all the bytes given.
///         d_name: Chars [d_namlen],
///     }
/// }
/// ```
macro_rules! layout {
    ($(
        $(#[doc = $doc:literal])+
        $visibility:vis struct $name:ident $(<$(const $parameter:ident: usize),+>)?
        as $label:literal {$(
            $(#[doc = $help:literal])+
            $field:ident: $type:ty $([$count:expr])?
            $(=> $($refinement:ident($($argument:expr),*)).+)?
        ),+ $(,)?}
    )+) => {$(
        $(#[doc = $doc])+
        #[binrw::binrw]
        #[brw(import_raw(order: $crate::layout::ByteOrder))]
        #[br(stream = reader)]
        #[derive(Clone, Debug, PartialEq, Eq)]
        $visibility struct $name $(<$(const $parameter: usize),+>)? {$(
            $(#[doc = $help])+
            // `parse_with` would add an error trace for each field, which is slow to compile and run.
            #[br(calc = $crate::layout::Field::read(reader, order, 0 $(+ $count as usize)?)?)]
            #[bw(write_with = $crate::layout::write_field, args(order))]
            pub $field: $type,
        )+}

        // Every field gets a constant, whether or not any code needs its place.
        #[allow(dead_code, non_upper_case_globals)]
        impl $(<$(const $parameter: usize),+>)? $name $(<$($parameter),+>)? {$(
            pub const $field: $crate::layout::FieldDef = $crate::layout::FieldDef::listed(
                <Self as $crate::layout::Field>::FIELD_DEFS,
                stringify!($field),
            );
        )+}

        impl $(<$(const $parameter: usize),+>)? $crate::layout::Record
        for $name $(<$($parameter),+>)? {
            const LAYOUT: &'static $crate::layout::Layout =
                &$crate::layout::Layout::of::<Self>(
                    $label,
                    concat!($($doc),+),
                    concat!($($(stringify!($count),)?)+),
                );
        }

        impl $(<$(const $parameter: usize),+>)? $crate::layout::Field
        for $name $(<$($parameter),+>)? {
            const SIZE: usize = 0 $(+ <$type as $crate::layout::Field>::SIZE)+;
            const COUNTED: bool = false $(|| <$type as $crate::layout::Field>::COUNTED)+;
            const FIELD_DEFS: &'static [$crate::layout::FieldDef] = &$crate::layout::FieldDef::in_a_row([
                $($crate::layout::FieldDef::of::<$type>(stringify!($field), concat!($($help),+))),+
            ]);

            fn blank() -> Self {
                Self { $($field: $crate::layout::Field::blank()),+ }
            }

            #[inline]
            fn read<R: std::io::Read + std::io::Seek>(
                reader: &mut R,
                order: $crate::layout::ByteOrder,
                _: usize,
            ) -> binrw::BinResult<Self> {
                binrw::BinRead::read_options(reader, binrw::Endian::Little, order)
            }

            fn write<W: std::io::Write + std::io::Seek>(
                &self,
                writer: &mut W,
                order: $crate::layout::ByteOrder,
            ) -> binrw::BinResult<()> {
                binrw::BinWrite::write_options(self, writer, binrw::Endian::Little, order)
            }

            fn describe(
                &self,
                bytes: &[u8],
                offset: u64,
                order: $crate::layout::ByteOrder,
            ) -> $crate::layout::Node {
                let Self { $($field),+ } = self;
                let mut parent = $crate::layout::Node::group("", "", offset);
                $(
                    $crate::layout::FieldBuilder::new(&mut parent, bytes, order, $field)
                        .named(stringify!($field), concat!($($help),+))
                        $($(.$refinement($($argument),*))+)?
                        .finish();
                )+
                parent
            }
        }
    )+};
}

/// Declares number types: `pub struct Addr24(u32; 3) = FieldKind::Block;` is three bytes on disk.
macro_rules! numbers {
    ($(
        $(#[doc = $doc:literal])*
        $visibility:vis struct $name:ident($type:ty; $width:literal) = $kind:expr;
    )+) => {$(
        $crate::layout::numbers!(@word $($doc)*, $visibility, $name, $type, $width, $kind, []);
    )+};
    (@word $($doc:literal)*, $visibility:vis, $name:ident, $type:ty, $width:literal,
        $kind:expr, $bit_fields:expr) => {
        $(#[doc = $doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        $visibility struct $name(pub $type);

        impl $crate::layout::Word for $name {
            const WIDTH: usize = $width;
            const KIND: $crate::layout::FieldKind = $kind;
            const BIT_FIELDS: &'static [$crate::layout::BitField] = &$bit_fields;

            #[inline]
            fn from_raw(raw: u64) -> Self {
                Self(raw as $type)
            }

            #[inline]
            fn raw(&self) -> u64 {
                self.0 as u64
            }
        }
    };
}

/// Declares a word of bit fields, each with a `Bits` constant of its name.
///
/// ```text
/// bit_fields! {
///     /// What the word is.
///     pub struct Header(u32; 4) {
///         /// Help, then the highest and the lowest bit.
///         exponent: 26..22 = FieldKind::Number,
///     }
/// }
/// ```
macro_rules! bit_fields {
    (
        $(#[doc = $doc:literal])+
        $visibility:vis struct $name:ident($type:ty; $width:literal) {$(
            $(#[doc = $help:literal])+
            $field:ident: $high:literal..$low:literal = $kind:expr
        ),+ $(,)?}
    ) => {
        $crate::layout::numbers!(@word $($doc)+, $visibility, $name, $type, $width,
            $crate::layout::FieldKind::Hex,
            [$($crate::layout::BitField {
                name: stringify!($field),
                doc: concat!($($help),+),
                bits: Self::$field,
                kind: $kind,
            }),+]
        );

        #[allow(non_upper_case_globals)]
        impl $name {$(
            pub const $field: $crate::layout::Bits =
                $crate::layout::Bits { shift: $low, width: $high + 1 - $low };
        )+}
    };
}

pub(crate) use {bit_fields, layout, numbers};
