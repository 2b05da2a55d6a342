//! What the terminal can do, judged from the environment and the line, without querying it.

use std::time::Duration;

use ratatui::style::Modifier;

use super::{ColourDepth, flow_control};
use crate::tui::config::Config;

const LOCAL_ESCAPE_WAIT: Duration = Duration::from_millis(100);
const REMOTE_ESCAPE_WAIT: Duration = Duration::from_millis(200);

/// Terminals with 256 colours whose names don't say so.
const MODERN_TERMINALS: [&str; 6] = ["alacritty", "foot", "ghostty", "kitty", "tmux", "wezterm"];

/// Families of terminals, by the control sequences that they understand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TerminalKind {
    Xterm,
    Tmux,
    Screen,
    Linux,
    Vt100,
    /// Can't move its cursor.
    Dumb,
}

/// What the editor may use on this terminal, after the user's overrides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capabilities {
    pub colours: ColourDepth,
    pub unicode: bool,
    pub mouse: bool,
    /// Whether Ctrl-S and Ctrl-Q are left to the line, as XOFF and XON.
    pub flow_control: bool,
    pub kind: TerminalKind,
    /// How long an ESC byte waits for the rest of a sequence before it counts as the Esc key.
    pub escape_wait: Duration,
}

impl Default for Capabilities {
    /// Those of `xterm-256color` in a UTF-8 locale.
    fn default() -> Self {
        Self {
            colours: ColourDepth::Ansi256,
            unicode: true,
            mouse: true,
            flow_control: false,
            kind: TerminalKind::Xterm,
            escape_wait: LOCAL_ESCAPE_WAIT,
        }
    }
}

impl Capabilities {
    pub fn detect(config: &Config) -> Self {
        let variable = |name: &str| std::env::var_os(name).unwrap_or_default();
        let found =
            Self::from_environment(config, |name| variable(name).to_string_lossy().to_lowercase());
        let flow_control = config.flow_control.unwrap_or_else(|| flow_control::is_used(found.kind));
        Self { flow_control, ..found }
    }

    /// `variable` gives a value in lower case, empty if it is not set.
    fn from_environment(config: &Config, variable: impl Fn(&str) -> String) -> Self {
        let kind = TerminalKind::named(&variable("TERM"), !variable("TMUX").is_empty());
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].map(&variable);
        let locale = locale.iter().find(|name| !name.is_empty());
        let is_utf8 = locale.is_some_and(|name| name.replace('-', "").contains("utf8"));
        let is_remote = !variable("SSH_CONNECTION").is_empty();
        let escape_wait = if is_remote { REMOTE_ESCAPE_WAIT } else { LOCAL_ESCAPE_WAIT };
        Self {
            colours: config.colours.unwrap_or_else(|| colour_depth(kind, &variable)),
            unicode: config.unicode.unwrap_or(is_utf8 && kind != TerminalKind::Vt100),
            mouse: config.mouse.unwrap_or(kind.is_emulator()),
            flow_control: false,
            kind,
            escape_wait: config.escape_wait.unwrap_or(escape_wait),
        }
    }
}

fn colour_depth(kind: TerminalKind, variable: impl Fn(&str) -> String) -> ColourDepth {
    let term = variable("TERM");
    let is_mono = term.ends_with("-m") || term.ends_with("-mono");
    let claims_true = matches!(variable("COLORTERM").as_str(), "truecolor" | "24bit");
    match kind {
        _ if is_mono || !variable("NO_COLOR").is_empty() => ColourDepth::None,
        TerminalKind::Vt100 | TerminalKind::Dumb => ColourDepth::None,
        TerminalKind::Linux => ColourDepth::Ansi16,
        // GNU screen hands on the COLORTERM of the terminal outside it, but not its colours.
        TerminalKind::Xterm | TerminalKind::Tmux if claims_true || term.ends_with("-direct") => {
            ColourDepth::True
        }
        _ if term.contains("256") || MODERN_TERMINALS.iter().any(|name| term.contains(name)) => {
            ColourDepth::Ansi256
        }
        _ => ColourDepth::Ansi16,
    }
}

impl TerminalKind {
    fn named(term: &str, inside_tmux: bool) -> Self {
        match term.split(['-', '.']).next().unwrap_or_default() {
            "dumb" => Self::Dumb,
            "tmux" => Self::Tmux,
            "screen" if inside_tmux => Self::Tmux,
            "screen" => Self::Screen,
            "linux" | "ansi" | "cons25" => Self::Linux,
            "vte" => Self::Xterm,
            family if family.is_empty() || family.starts_with("vt") => Self::Vt100,
            _ => Self::Xterm,
        }
    }

    /// Whether it runs in a window, and so has an alternate screen, a mouse and a clipboard.
    pub(super) fn is_emulator(self) -> bool {
        matches!(self, Self::Xterm | Self::Tmux | Self::Screen)
    }

    /// The attributes that it shows as meant. GNU screen, for one, turns italics into reverse.
    pub(super) fn attributes(self) -> Modifier {
        let basic = Modifier::BOLD | Modifier::UNDERLINED | Modifier::REVERSED;
        match self {
            Self::Xterm | Self::Tmux => {
                basic | Modifier::DIM | Modifier::ITALIC | Modifier::CROSSED_OUT
            }
            Self::Screen | Self::Linux => basic | Modifier::DIM,
            Self::Vt100 | Self::Dumb => basic,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(config: &Config, environment: &str) -> (ColourDepth, bool, bool) {
        let found = Capabilities::from_environment(config, |name| {
            let value = environment.split(' ').find_map(|it| it.strip_prefix(&format!("{name}=")));
            value.unwrap_or_default().to_lowercase()
        });
        (found.colours, found.unicode, found.mouse)
    }

    #[test]
    fn the_environment_decides() {
        for (environment, expected) in [
            ("TERM=xterm-256color LANG=en_GB.UTF-8", (ColourDepth::Ansi256, true, true)),
            ("TERM=xterm LANG=C.utf8 LC_ALL=C", (ColourDepth::Ansi16, false, true)),
            ("TERM=tmux-256color COLORTERM=truecolor", (ColourDepth::True, false, true)),
            ("TERM=screen COLORTERM=truecolor", (ColourDepth::Ansi16, false, true)),
            ("TERM=xterm-256color NO_COLOR=1", (ColourDepth::None, false, true)),
            ("TERM=linux LC_CTYPE=C.UTF-8 NO_COLOR=", (ColourDepth::Ansi16, true, false)),
            ("TERM=vt100 LANG=C.UTF-8", (ColourDepth::None, false, false)),
        ] {
            assert_eq!(detect(&Config::default(), environment), expected, "{environment}");
        }
    }

    #[test]
    fn the_config_overrides_it() {
        let (colours, unicode, mouse) = (Some(ColourDepth::True), Some(true), Some(true));
        let config = Config { colours, unicode, mouse, ..Config::default() };
        assert_eq!(detect(&config, "TERM=vt100 NO_COLOR=1"), (ColourDepth::True, true, true));
    }
}
