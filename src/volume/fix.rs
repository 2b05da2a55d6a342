//! Fixes, and how several are applied together.

use std::sync::Arc;

use super::write::{BlockOwnership, Writer};
use super::{BlockSet, ImageExt, SectionContents, Volume, store};
use crate::image::Image;
use crate::layout::{ByteOrder, FieldLocation, Record};
use crate::support::{Error, Progress, Result, dates, fail};

type Edit = dyn Fn(&dyn Volume) -> Result<Image> + Send + Sync;
type Write = dyn Fn(&mut dyn Writer) -> Result<()> + Send + Sync;

#[derive(Clone)]
enum Action {
    Edit(Arc<Edit>),
    Write(Arc<Write>),
    Rebuild,
}

/// How this volume records its free blocks: `free list` or `bitmap`.
pub fn free_space_name(volume: &dyn Volume) -> &'static str {
    let has_list = volume.sections().iter().any(|it| it.inside == SectionContents::FreeList);
    if has_list { "free list" } else { "bitmap" }
}

/// One way to correct a finding. Nothing changes until it is applied.
#[derive(Clone)]
pub struct Fix {
    /// In the imperative: `set di_nlink to 1`.
    pub title: String,
    /// What it would lose, if anything.
    pub loses: Option<String>,
    /// Why it may not be the right answer, if the evidence leaves more than one.
    pub guess: Option<String>,
    action: Action,
    then_rebuilds: bool,
    /// Blocks that open findings may still need. They are neither freed nor written to.
    protected: Arc<BlockSet>,
}

/// Which of several fixes could not be applied, and why.
pub struct FixFailure {
    pub index: usize,
    pub error: Error,
}

impl Fix {
    fn with_action(title: impl Into<String>, action: Action) -> Self {
        let (title, protected) = (title.into(), Arc::default());
        Self { title, loses: None, guess: None, action, then_rebuilds: false, protected }
    }

    /// `action` gets the volume as it is when the fix is applied, which may be after other fixes.
    pub fn new(
        title: impl Into<String>,
        action: impl Fn(&dyn Volume) -> Result<Image> + Send + Sync + 'static,
    ) -> Self {
        Self::with_action(title, Action::Edit(Arc::new(action)))
    }

    /// A fix that allocates or frees. Its writer avoids the blocks that other findings need.
    pub fn writing(
        title: impl Into<String>,
        action: impl Fn(&mut dyn Writer) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::with_action(title, Action::Write(Arc::new(action)))
    }

    /// Stores a number, and updates the checksums that cover it.
    pub fn set(location: FieldLocation, number: u64) -> Self {
        Self::new(format!("set {location} to {number}"), move |volume| {
            store::set_number(volume, location, number)
        })
    }

    /// Stores bytes and nothing more: no checksum is updated. The next three build on it.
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
            numbers.iter().try_for_each(|&(field, number)| image.set_number(field, order, number))
        })
    }

    pub fn zeroing(title: impl Into<String>, location: FieldLocation) -> Self {
        Self::editing(title, move |image, _| image.write(location.offset, &vec![0; location.size]))
    }

    pub fn rebuild_free_space(volume: &dyn Volume) -> Self {
        Self::with_action(format!("rebuild the {}", free_space_name(volume)), Action::Rebuild)
    }

    /// Rebuilds the free list or bitmap afterwards, where the format can write one.
    pub fn then_rebuilding(self) -> Self {
        Self { then_rebuilds: true, ..self }
    }

    pub fn rebuilds_free_space(&self) -> bool {
        self.then_rebuilds || matches!(self.action, Action::Rebuild)
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn losing(self, what: impl Into<String>) -> Self {
        Self { loses: Some(what.into()), ..self }
    }

    pub fn guessing(self, why: impl Into<String>) -> Self {
        Self { guess: Some(why.into()), ..self }
    }

    /// Whether it may be applied unasked: it is no guess, and loses nothing.
    pub fn is_safe(&self) -> bool {
        self.loses.is_none() && self.guess.is_none()
    }

    /// Why it is not safe, if it is not: `loses the name`.
    pub fn caveats(&self) -> Option<String> {
        let guess = self.guess.iter().map(|why| format!("a guess: {why}"));
        let caveats: Vec<_> =
            guess.chain(self.loses.iter().map(|what| format!("loses {what}"))).collect();
        (!caveats.is_empty()).then(|| caveats.join("; "))
    }

    /// The title, and why it is not safe.
    pub fn with_caveats(&self) -> String {
        let caveats = self.caveats().map(|caveats| format!(" ({caveats})"));
        format!("{}{}", self.title, caveats.unwrap_or_default())
    }

    pub fn protect(&mut self, blocks: &Arc<BlockSet>) {
        self.protected = Arc::clone(blocks);
    }

    /// The volume's image, fixed.
    pub fn apply(&self, volume: &dyn Volume) -> Result<Image> {
        let mut images = Self::apply_all(&[self], volume).map_err(|failure| failure.error)?;
        Ok(images.swap_remove(0))
    }

    /// The image after each of these fixes, which come from one check. They share one writer and
    /// one rebuild, as those cost a pass over the volume; so only the last image is consistent.
    pub fn apply_all(fixes: &[&Self], volume: &dyn Volume) -> Result<Vec<Image>, FixFailure> {
        let Some(first) = fixes.first() else { return Ok(Vec::new()) };
        let volume = volume.reopen(volume.image().clone());
        let mut session = FixSession { volume, writer: None, protected: &first.protected };
        let mut images = Vec::with_capacity(fixes.len());
        for (index, fix) in fixes.iter().enumerate() {
            let before = session.image().clone();
            let mut applied = session.apply(&fix.action);
            if index + 1 == fixes.len() {
                applied = applied.and_then(|()| session.finish(fixes));
            }
            applied
                .and_then(|()| session.require_protected_unchanged(&before))
                .map_err(|error| FixFailure { index, error })?;
            images.push(session.image().clone());
        }
        Ok(images)
    }
}

/// A volume that fixes are being applied to.
struct FixSession<'a> {
    volume: Box<dyn Volume>,
    writer: Option<Box<dyn Writer>>,
    protected: &'a BlockSet,
}

impl FixSession<'_> {
    fn image(&self) -> &Image {
        self.writer.as_ref().map_or(self.volume.image(), |writer| writer.volume().image())
    }

    fn apply(&mut self, action: &Action) -> Result<()> {
        match action {
            Action::Edit(edit) => {
                self.close_writer()?;
                self.volume = self.volume.reopen(edit(&*self.volume)?);
            }
            Action::Write(write) => {
                let mut writer = self.writer.take().map_or_else(|| self.open_writer(), Ok)?;
                write(&mut *writer)?;
                self.writer = Some(writer);
            }
            Action::Rebuild => {}
        }
        Ok(())
    }

    fn finish(&mut self, fixes: &[&Fix]) -> Result<()> {
        self.close_writer()?;
        if fixes.iter().any(|fix| matches!(fix.action, Action::Rebuild)) {
            self.writer = Some(self.open_writer()?);
        } else if fixes.iter().any(|fix| fix.then_rebuilds) {
            self.writer = self.open_writer().ok();
        }
        self.writer.as_mut().map_or(Ok(()), |writer| writer.rebuild_free_space())?;
        self.close_writer()
    }

    fn open_writer(&self) -> Result<Box<dyn Writer>> {
        let mut ownership =
            BlockOwnership::collect(&*self.volume, dates::now(), &Progress::default())?
                .doubting_links(&*self.volume);
        self.protected.ranges().for_each(|blocks| ownership.claim(&blocks));
        self.volume.writer(ownership)
    }

    fn close_writer(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.volume = self.volume.reopen(writer.finish()?);
        }
        Ok(())
    }

    fn require_protected_unchanged(&self, before: &Image) -> Result<()> {
        if self.protected.capacity() == 0 {
            return Ok(());
        }
        let geometry = self.volume.geometry();
        for change in self.image().changes_from(before)? {
            let mut blocks = geometry.block_at(change.offset)
                ..=geometry.block_at(change.range().end.saturating_sub(1));
            if let Some(block) = blocks.find(|block| self.protected.contains(*block)) {
                return Err(fail!(
                    "that would overwrite block {block}, which another finding may need; fix that \
                     finding first"
                ));
            }
        }
        Ok(())
    }
}
