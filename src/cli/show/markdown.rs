//! A structure as a Markdown table.

use super::rows::Row;

pub fn page(heading: &str, rows: &[Row]) -> String {
    let mut page = format!("### {}\n\n", as_text(heading));
    page += "| offset | size | field | value | meaning | help |\n";
    page += "| ---: | ---: | --- | --- | --- | --- |";
    for Row { offset, size, depth, name, value, meaning, help } in rows {
        let indent = "&emsp;".repeat(*depth);
        let [value, meaning, help] =
            [value.as_str(), meaning, help.unwrap_or_default()].map(as_text);
        page +=
            &format!("\n| {offset} | {size} | {indent}`{name}` | {value} | {meaning} | {help} |");
    }
    page
}

/// Escapes all that a renderer could take for markup, a link, or the end of a cell.
fn as_text(text: &str) -> String {
    let mut safe = String::new();
    for (index, character) in text.char_indices() {
        let (before, after) = text.split_at(index);
        let would_link = after.starts_with("://")
            || (character == '.' && before.to_ascii_lowercase().ends_with("www"));
        match character {
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '&' => safe += "&amp;",
            _ if would_link || "\\`*_[]|~#$@{}".contains(character) => {
                safe.extend(['\\', character])
            }
            _ => safe.push(character),
        }
    }
    safe
}
