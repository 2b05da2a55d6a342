//! Fixes that store some bytes and nothing more. Unlike with [`Fix::set`], no checksum follows.

use super::{Fix, ImageExt};
use crate::image::Image;
use crate::layout::{ByteOrder, FieldLocation, Record};
use crate::support::Result;

impl Fix {
    pub fn editing(
        title: impl Into<String>,
        edit: impl Fn(&mut Image, ByteOrder) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::new(title, move |volume| {
            let mut image = volume.image().clone();
            edit(&mut image, volume.geometry().order).map(|()| image)
        })
    }

    /// Changes the structure at `offset`, as it is when the fix is applied.
    pub fn updating<T: Record>(
        title: impl Into<String>,
        offset: u64,
        change: impl Fn(&mut T) + Send + Sync + 'static,
    ) -> Self {
        Self::editing(title, move |image, order| image.update(offset, order, &change))
    }

    pub fn storing(title: impl Into<String>, numbers: Vec<(FieldLocation, u64)>) -> Self {
        Self::editing(title, move |image, order| {
            numbers
                .iter()
                .try_for_each(|(location, number)| image.set_number(*location, order, *number))
        })
    }

    pub fn zeroing(title: impl Into<String>, location: FieldLocation) -> Self {
        Self::editing(title, move |image, _| image.write(location.offset, &vec![0; location.size]))
    }
}
