//! A way to put a finding right.

use std::sync::Arc;

use super::write::{BlockOwnership, Writer};
use super::{BlockSet, Volume, store};
use crate::image::Image;
use crate::layout::FieldLocation;
use crate::support::{Error, Progress, Result, dates, fail};

type Edit = dyn Fn(&dyn Volume) -> Result<Image> + Send + Sync;
type Write = dyn Fn(&mut dyn Writer) -> Result<()> + Send + Sync;

#[derive(Clone)]
enum Action {
    Edit(Arc<Edit>),
    Write(Arc<Write>),
    Rebuild,
}

#[derive(Clone)]
pub struct Fix {
    /// An order: `set di_nlink to 1`.
    pub title: String,
    /// What it would lose, if anything.
    pub loses: Option<String>,
    action: Action,
    then_rebuilds: bool,
    /// Blocks that open findings may still need. They are neither freed nor written to.
    spared: Arc<BlockSet>,
}

/// Which of several fixes could not be applied, and why.
pub struct Failure {
    pub index: usize,
    pub error: Error,
}

impl Fix {
    fn of(title: impl Into<String>, action: Action) -> Self {
        let (title, spared) = (title.into(), Arc::default());
        Self { title, loses: None, action, then_rebuilds: false, spared }
    }

    /// `action` gets the volume as it is when the fix is applied, which may be after other fixes.
    pub fn new(
        title: impl Into<String>,
        action: impl Fn(&dyn Volume) -> Result<Image> + Send + Sync + 'static,
    ) -> Self {
        Self::of(title, Action::Edit(Arc::new(action)))
    }

    /// A fix that allocates or frees. Its writer keeps off the blocks that other findings need.
    pub fn writing(
        title: impl Into<String>,
        action: impl Fn(&mut dyn Writer) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::of(title, Action::Write(Arc::new(action)))
    }

    pub fn set(location: FieldLocation, number: u64) -> Self {
        Self::new(format!("set {location} to {number}"), move |volume| {
            store::set_number(volume, location, number)
        })
    }

    pub fn rebuild_free_space() -> Self {
        Self::of("rebuild the record of free space from the files", Action::Rebuild)
    }

    /// Brings the record of free space into line afterwards, where the format can write one.
    pub fn then_rebuilding(self) -> Self {
        Self { then_rebuilds: true, ..self }
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn losing(self, what: impl Into<String>) -> Self {
        Self { loses: Some(what.into()), ..self }
    }

    /// The title, and what it would lose.
    pub fn with_loss(&self) -> String {
        let loss = self.loses.as_ref().map(|loses| format!(" (loses {loses})"));
        format!("{}{}", self.title, loss.unwrap_or_default())
    }

    pub fn spare(&mut self, blocks: &Arc<BlockSet>) {
        self.spared = Arc::clone(blocks);
    }

    /// The volume's image, fixed.
    pub fn apply(&self, volume: &dyn Volume) -> Result<Image> {
        let mut images = Self::apply_all(&[self], volume).map_err(|failure| failure.error)?;
        Ok(images.swap_remove(0))
    }

    /// The image after each of these fixes, which come from one check. They share one writer and
    /// one rebuild, as those cost a pass over the volume; so only the last image is whole.
    pub fn apply_all(fixes: &[&Self], volume: &dyn Volume) -> Result<Vec<Image>, Failure> {
        let Some(first) = fixes.first() else { return Ok(Vec::new()) };
        let volume = volume.reopen(volume.image().clone());
        let mut session = FixSession { volume, writer: None, spared: &first.spared };
        let mut images = Vec::with_capacity(fixes.len());
        for (index, fix) in fixes.iter().enumerate() {
            let before = session.image().clone();
            let mut applied = session.apply(&fix.action);
            if index + 1 == fixes.len() {
                applied = applied.and_then(|()| session.finish(fixes));
            }
            applied
                .and_then(|()| session.require_spared_untouched(&before))
                .map_err(|error| Failure { index, error })?;
            images.push(session.image().clone());
        }
        Ok(images)
    }
}

/// A volume that fixes are being applied to.
struct FixSession<'a> {
    volume: Box<dyn Volume>,
    writer: Option<Box<dyn Writer>>,
    spared: &'a BlockSet,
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
            BlockOwnership::collect(&*self.volume, dates::now(), &Progress::default())?;
        self.spared.ranges().for_each(|blocks| ownership.claim(&blocks));
        self.volume.writer(ownership)
    }

    fn close_writer(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.volume = self.volume.reopen(writer.finish()?);
        }
        Ok(())
    }

    fn require_spared_untouched(&self, before: &Image) -> Result<()> {
        if self.spared.capacity() == 0 {
            return Ok(());
        }
        let geometry = self.volume.geometry();
        for change in self.image().changes_from(before)? {
            let mut blocks = geometry.block_at(change.offset)
                ..=geometry.block_at(change.range().end.saturating_sub(1));
            if let Some(block) = blocks.find(|block| self.spared.contains(*block)) {
                return Err(fail!(
                    "that would write to block {block}, which another finding may need; mend \
                     that one first"
                ));
            }
        }
        Ok(())
    }
}
