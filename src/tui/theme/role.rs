//! The parts of the screen that a theme styles.

macro_rules! roles {
    ($($(#[$doc:meta])* $role:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Role {
            $($(#[$doc])* $role,)*
        }

        /// What a theme file calls each role, in the order of [`Role`].
        pub const ROLE_NAMES: &[&str] = &[$($name,)*];
    };
}

roles! {
    /// Ordinary text.
    Text = "text",
    /// Less important text, such as deleted entries.
    Dim = "dim",
    /// Text that should catch the eye.
    Accent = "accent",
    /// The top line.
    Header = "header",
    /// The frame of a pane.
    Border = "border",
    /// The frame of the focused pane.
    BorderFocused = "border-focused",
    /// The title of a pane.
    Title = "title",
    /// The title of the focused pane.
    TitleFocused = "title-focused",
    /// The selected row of the focused pane.
    Selected = "selected",
    /// The selected row of any other pane.
    SelectedUnfocused = "selected-unfocused",
    /// The byte under the hex cursor.
    Cursor = "cursor",
    /// The bytes of the selected field.
    FieldMark = "field-mark",
    /// A selected range of bytes.
    Range = "range",
    /// Anything that differs from the original.
    Changed = "changed",
    /// An error found by the check.
    Faulty = "faulty",
    /// A warning from the check.
    Warning = "warning",
    /// A note from the check.
    Note = "note",
    /// Sectors that were never read.
    Unread = "unread",
    /// A number that can be followed.
    Link = "link",
    /// The name of a directory.
    Directory = "directory",
    /// A field whose meaning is inferred.
    Inferred = "inferred",
    /// Offsets in the margin.
    Offset = "offset",
    /// A key in the hint line.
    HintKey = "hint-key",
    /// The description of a key in the hint line.
    HintText = "hint-text",
    /// The result of a command.
    Message = "message",
    /// A command that failed.
    Error = "error",
    /// The label of a prompt.
    Prompt = "prompt",
    /// An added line in a diff.
    Added = "added",
    /// A removed line in a diff.
    Removed = "removed",
    /// A search match.
    Match = "match",
    /// The text of a lesson.
    Lesson = "lesson",
    /// Map: the file system's own structures.
    MapMetadata = "map-metadata",
    /// Map: directories.
    MapDirectory = "map-directory",
    /// Map: file contents.
    MapFile = "map-file",
    /// Map: blocks that list other blocks.
    MapIndex = "map-index",
    /// Map: free space.
    MapFree = "map-free",
    /// Map: lost blocks, which are not in any file and not free.
    MapUnowned = "map-unowned",
    /// Map: the selection.
    MapSelected = "map-selected",
}
