//! Takes the page headers, footers and typesetting out of a manual page, since they may fall in
//! the middle of a struct. The prose can stay: the parser skips what is not a declaration.

/// The page with those lines left blank, or `None` if the text is no manual page.
pub fn clean(text: &str) -> Option<String> {
    let mut lines: Vec<String> = text.lines().map(without_highlighting).collect();
    let is_troff = lines.iter().any(|line| line.starts_with(".TH "));
    let is_heading = |line: &String| matches!(line.trim(), "NAME" | "SYNOPSIS" | "DESCRIPTION");
    if !is_troff && !lines.iter().any(|line| is_heading(line) || is_page_header(line)) {
        return None;
    }
    for index in 0..lines.len() {
        if is_page_header(&lines[index]) {
            let mut before = lines[..index].iter_mut().rev().take(MAX_FOOTER_DISTANCE);
            let footer = before.find(|line| !line.trim().is_empty());
            footer.into_iter().filter(|line| may_be_footer(line)).for_each(String::clear);
            lines[index].clear();
        } else if is_rule_or_page_number(&lines[index]) {
            lines[index].clear();
        } else if is_troff {
            lines[index] = without_troff(&lines[index]);
        }
    }
    Some(lines.join("\n"))
}

/// In lines, from the next page's header.
const MAX_FOOTER_DISTANCE: usize = 16;

/// nroff makes a letter bold or underlined by backing up over it, or with a colour code.
fn without_highlighting(line: &str) -> String {
    let mut plain = String::with_capacity(line.len());
    for character in line.chars() {
        let before_code = || {
            plain
                .trim_end_matches(|it: char| it.is_ascii_digit() || it == ';')
                .strip_suffix("\x1b[")
        };
        match character {
            '\u{8}' => drop(plain.pop()),
            'm' if let Some(length) = before_code().map(str::len) => plain.truncate(length),
            _ => plain.push(character),
        }
    }
    plain
}

/// `INODE(4)  UNIX Programmer's Manual  INODE(4)`
fn is_page_header(line: &str) -> bool {
    let line = line.trim();
    let Some(end) = line.find(')') else { return false };
    let (title, rest) = line.split_at(end + 1);
    let is_section = |section: &str| section.starts_with(|first: char| first.is_ascii_digit());
    title.split_once('(').is_some_and(|(_, section)| is_section(section))
        && rest.ends_with(title)
        && !has_code(line)
}

fn may_be_footer(line: &str) -> bool {
    !has_code(line) && line.split_whitespace().any(is_number)
}

fn is_rule_or_page_number(line: &str) -> bool {
    let words: Vec<&str> = line.split_whitespace().collect();
    let is_page = |pair: &[&str]| pair[0] == "Page" && is_number(pair[1]);
    let is_rule = words.len() == 1 && words[0].len() > 8 && words[0].bytes().all(|it| it == b'-');
    is_rule || (words.windows(2).any(is_page) && !has_code(line))
}

fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

fn has_code(line: &str) -> bool {
    line.contains([';', '{', '}', '#', '*', '=']) || line.ends_with(',')
}

/// Drops a request that has a line to itself, and the escapes that change the font or spacing.
fn without_troff(line: &str) -> String {
    if line.starts_with('.') && !line.contains(';') {
        return String::new();
    }
    let dropped = ["\\fB", "\\fI", "\\fR", "\\fP", "\\&", "\\|", "\\^"];
    let plain = dropped.iter().fold(line.to_owned(), |line, escape| line.replace(escape, ""));
    plain.replace("\\-", "-").replace("\\_", "_").replace("\\(**", "*")
}
