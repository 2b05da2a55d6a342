//! Which key runs which command, and the hints that follow from that.

use super::app::App;
use super::bindings::BINDINGS;
use super::commands;
use super::config;
use super::key::Key;
use super::paint::Hint;

/// Where a key binding applies. The top layer says which contexts are active.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Everywhere,
    /// Any of the three panes, when keys are commands.
    Panes,
    Tree,
    Hex,
    /// While the panes show a file's contents in order.
    Contents,
    Typing,
    TypingHex,
    Popup,
    Diff,
    OtherDiff,
    Findings,
    Fixes,
    Merge,
    Bookmarks,
    Matches,
    Flags,
    Map,
    Table,
    LostBlocks,
    Card,
}

/// Whether a hint is worth showing now.
pub type HintTest = fn(&App) -> bool;

/// A row of the table of default keys.
pub struct Binding {
    pub context: Context,
    /// Separated by spaces. The first is the one that hints show. With none, the row is only a hint.
    pub keys: &'static str,
    pub command: &'static str,
    /// Its word in the hint line, and when to show it.
    pub hint: Option<(&'static str, HintTest)>,
    /// Its hint stays when the hints don't all fit.
    pub is_pinned: bool,
    /// For the help, where the command's own help would not say enough.
    pub help: Option<&'static str>,
}

pub struct Keymap {
    bound: Vec<(Context, Key, String)>,
}

impl Keymap {
    /// The user's bindings apply in the panes. Those with a mistake are left out, and reported.
    pub fn new(own: &[config::UserBinding], problems: &mut Vec<String>) -> Self {
        let defaults = BINDINGS.iter().flat_map(|binding| {
            let keys = binding.keys.split_whitespace().filter_map(|name| Key::parse(name).ok());
            keys.map(|key| (binding.context, key, binding.command.to_owned()))
        });
        let mut bound: Vec<_> = defaults.collect();
        for binding in own {
            let command = if binding.command == "none" { "" } else { &binding.command };
            if let Err(error) = commands::validate(command) {
                problems.push(format!("{}: {error}", binding.origin));
                continue;
            }
            let is_in_panes = |context| {
                matches!(context, Context::Panes | Context::Tree | Context::Hex | Context::Contents)
            };
            bound.retain(|(context, key, _)| !(*key == binding.key && is_in_panes(*context)));
            bound.push((Context::Panes, binding.key, command.to_owned()));
        }
        Self { bound }
    }

    /// Where the terminal sends these by itself, they must run nothing.
    pub fn unbind_flow_control(&mut self) {
        self.bound.retain(|(_, key, _)| !matches!(key.to_string().as_str(), "Ctrl-S" | "Ctrl-Q"));
    }

    pub fn command_for(&self, contexts: &[Context], key: Key) -> Option<&str> {
        let within = |context: &Context| {
            self.bound.iter().find(|bound| (bound.0, bound.1) == (*context, key))
        };
        contexts.iter().find_map(within).map(|(.., command)| command.as_str())
    }

    pub fn keys_for(&self, context: Context, command: &str) -> impl Iterator<Item = Key> {
        let bound = self.bound.iter().filter(move |it| it.0 == context && it.2 == command);
        bound.map(|(_, key, _)| *key)
    }

    /// A key that runs this command in the panes.
    pub fn key_for(&self, command: &str) -> Option<Key> {
        [Context::Panes, Context::Everywhere]
            .iter()
            .find_map(|it| self.keys_for(*it, command).next())
    }

    /// A key of any pane that runs this command, or that starts it at the prompt.
    pub fn shortcut(&self, command: &str) -> Option<Key> {
        let is_run_by = |line: &str| {
            let prompted = line.strip_prefix("prompt ").and_then(|rest| rest.split(' ').next());
            line == command || prompted == Some(command)
        };
        let within = |context| self.bound.iter().find(|it| it.0 == context && is_run_by(&it.2));
        let contexts = [Context::Panes, Context::Tree, Context::Hex, Context::Everywhere];
        contexts.into_iter().find_map(within).map(|(_, key, _)| *key)
    }

    /// The user's bindings to commands that no default key runs.
    pub fn additions(&self) -> impl Iterator<Item = (Key, &str)> {
        let is_default = |context, command: &str| {
            BINDINGS.iter().any(|binding| (binding.context, binding.command) == (context, command))
        };
        let added = self.bound.iter().filter(move |(context, _, command)| {
            !command.is_empty() && !is_default(*context, command)
        });
        added.map(|(_, key, command)| (*key, command.as_str()))
    }

    /// What can be done now, the most useful first, in those of the active contexts that are wanted.
    pub fn hints(&self, app: &App, is_wanted: impl Fn(Context) -> bool) -> Vec<Hint> {
        let contexts = app.contexts();
        let is_typing_text =
            contexts.contains(&Context::Typing) && !contexts.contains(&Context::TypingHex);
        let working_key = |context, command| {
            self.keys_for(context, command).find(|key| {
                let is_typed = is_typing_text && key.to_string().len() == 1;
                let is_bound_in = |it: &&Context| self.command_for(&[**it], *key).is_some();
                !is_typed && contexts.iter().find(is_bound_in) == Some(&context)
            })
        };
        let hint = |&Binding { context, command, hint, is_pinned, .. }: &Binding| {
            let is_active = contexts.contains(&context) && is_wanted(context);
            let (word, _) = hint.filter(|(_, applies)| is_active && applies(app))?;
            let key = match working_key(context, command) {
                Some(key) => key.to_string(),
                // There must be a way to save on screen, even where Ctrl-S is flow control.
                None if command.split(' ').next() == Some("w") => {
                    format!("{}{command}", working_key(Context::Everywhere, "prompt")?)
                }
                None => return None,
            };
            Some(Hint { key, word, is_pinned })
        };
        BINDINGS.iter().filter_map(hint).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_default_binding_is_a_real_key_and_command_and_unique() {
        let mut seen = Vec::new();
        for binding in BINDINGS {
            commands::validate(binding.command).unwrap();
            for key in binding
                .keys
                .split_whitespace()
                .map(|name| (binding.context, Key::parse(name).unwrap()))
            {
                assert!(!seen.contains(&key), "{key:?} is bound twice");
                seen.push(key);
            }
        }
    }
}
