//! The one entry of the fuzz targets. A fault shows as a panic.

mod dumps;
mod headers;
mod labels;
mod specimen;
#[cfg(test)]
mod tests;
mod texts;
mod volumes;

use crate::support::Result;

/// Runs one input. `target` is the name of a file in `fuzz/targets`.
pub fn run(target: &str, input: &[u8]) {
    tolerate(match target {
        "detect" => volumes::detect(input),
        "labels" => labels::read_and_gather(input),
        "patch" => texts::patch(input),
        "mapfile" => texts::mapfile(input),
        "command" => texts::commands(input),
        "header" => headers::load_and_decode(input),
        "order" => dumps::order(input),
        _ if dumps::is_target(target) => dumps::open_and_copy(input),
        family => volumes::damage_and_use(family, input),
    });
}

/// The inputs that a target starts from.
pub fn seeds(target: &str) -> Vec<Vec<u8>> {
    match target {
        "detect" => volumes::detection_seeds(),
        "labels" => labels::seeds(),
        "patch" => texts::patch_seeds(),
        "mapfile" => texts::mapfile_seeds(),
        "command" => texts::command_seeds(),
        "header" => headers::seeds(),
        "order" => dumps::order_seeds(),
        _ if dumps::is_target(target) => dumps::seeds(target),
        family => volumes::seeds(family),
    }
}

/// Bad input may fail, as long as the message can be shown.
#[track_caller]
fn tolerate<T>(outcome: Result<T>) -> Option<T> {
    if let Err(error) = &outcome {
        require_printable(&error.to_string());
    }
    outcome.ok()
}

#[track_caller]
fn require_printable(text: &str) {
    let is_harmful = |character: char| character.is_control() && character != '\n';
    assert!(!text.contains(is_harmful), "a control character is not escaped in {text:?}");
}
