//! What the screen needs that does not depend on the image. It can be made while that is opened.

use ratatui::buffer::Buffer;

use super::config::Config;
use super::keymap::Keymap;
use super::terminal::{self, Capabilities, ColourDepth, Screen};
use super::theme::Theme;

/// The user's theme and keys, as they suit the terminal.
pub struct Preferences {
    pub theme: Theme,
    pub colours: ColourDepth,
    pub keymap: Keymap,
    /// The mistakes in the user's files, to be announced.
    pub problems: Vec<String>,
}

impl Preferences {
    pub fn new(config: &Config, capabilities: &Capabilities, mut problems: Vec<String>) -> Self {
        let colours = capabilities.colours;
        let chosen = config.theme.as_ref().and_then(|name| {
            let loaded = Theme::load(name, colours, &mut problems);
            loaded.map_err(|error| problems.push(format!("{}: {error}", config.theme_origin))).ok()
        });
        let theme = chosen.unwrap_or_else(|| Theme::default_for(colours));
        let mut keymap = Keymap::new(&config.keys, &mut problems);
        if capabilities.flow_control {
            keymap.unbind_flow_control();
        }
        Self { theme, colours, keymap, problems }
    }
}

/// The preferences, and the memory for a frame. Making it does not change the terminal.
pub struct Setup {
    pub(super) preferences: Preferences,
    pub(super) screen: Screen,
    pub(super) buffer: Buffer,
}

impl Setup {
    pub fn load() -> Self {
        let (config, problems) = Config::load();
        let (capabilities, area) = (Capabilities::detect(&config), terminal::size());
        Self {
            preferences: Preferences::new(&config, &capabilities, problems),
            screen: Screen::with_room_for(capabilities, area),
            buffer: Buffer::empty(area),
        }
    }
}
