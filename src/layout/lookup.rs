//! Finds a field of a decoded structure, by its name or by one of its bytes.
//!
//! A field path is the child indexes that lead from the root down to a field.

use super::Node;
use crate::support::numbers::parse_number;
use crate::support::{Result, did_you_mean_or, escape_line, fail};

/// The last field that a name leads to, with the name and the index that are not found below it.
type DeadEnd<'a> = (&'a Node, String, Option<usize>);

impl Node {
    /// The field at the end of `path`, or as far along it as there are fields.
    pub fn along(&self, path: &[usize]) -> &Self {
        let [index, rest @ ..] = path else { return self };
        self.children.get(*index).map_or(self, |child| child.along(rest))
    }

    /// The field path to the innermost field that holds the byte at `offset`.
    pub fn field_path_to(&self, offset: u64) -> Vec<usize> {
        let mut path = Vec::new();
        let mut node = self;
        while let Some(index) = node.children.iter().position(|child| child.holds(offset)) {
            path.push(index);
            node = &node.children[index];
        }
        path
    }

    /// A group holds only its children's bytes, as another group's fields may lie in its gaps.
    fn holds(&self, offset: u64) -> bool {
        let in_a_child = || self.children.iter().any(|child| child.holds(offset));
        self.contains(offset) && (self.children.is_empty() || in_a_child())
    }

    /// The full name of the field at `path`: `di_extents[0].ex_bn`.
    pub fn name_along(&self, path: &[usize]) -> String {
        let mut labels: Vec<String> = Vec::new();
        let mut parent = self;
        for &index in path {
            let Some(child) = parent.children.get(index) else { break };
            let array = labels.pop_if(|_| parent.is_array()).filter(|_| parent.index.is_some());
            labels.push(match array.zip(child.index) {
                Some((row, column)) => format!("{row}[{column}]"),
                None => child.label(),
            });
            parent = child;
        }
        labels.join(".")
    }

    /// Visits every field below this one, parents first.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(&[usize], &'a Self)) {
        self.visit_from(&mut Vec::new(), visit);
    }

    fn visit_from<'a>(&'a self, path: &mut Vec<usize>, visit: &mut impl FnMut(&[usize], &'a Self)) {
        for (index, child) in self.children.iter().enumerate() {
            path.push(index);
            visit(path, child);
            child.visit_from(path, visit);
            path.pop();
        }
    }

    /// The field path to a named field. Outer parts of the name may be left out: `i_dotdot`.
    pub fn field_path_of(&self, name: &str) -> Result<Vec<usize>> {
        self.follow_name(name)?.map_err(|(parent, bare, index)| parent.no_such_field(&bare, index))
    }

    /// As [`Node::field_path_of`], but it does not spend time on working out a suggestion.
    fn find_field_path(&self, name: &str) -> Option<Vec<usize>> {
        self.follow_name(name).ok()?.ok()
    }

    fn follow_name(&self, name: &str) -> Result<Result<Vec<usize>, DeadEnd<'_>>> {
        let mut path = Vec::new();
        for part in name.trim().replace("][", "].[").split('.') {
            let parent = self.along(&path);
            let (bare, index) = split_index(part)?;
            // A bare index picks an element of the array that has been reached.
            let bare = if bare.is_empty() { parent.name } else { bare };
            let is_wanted = |node: &Self| node.name == bare && (node.index == index);
            match parent.nearest(&is_wanted) {
                Some(further) => path.extend(further),
                None => return Ok(Err((parent, bare.to_owned(), index))),
            }
        }
        Ok(Ok(path))
    }

    /// As [`Node::field_path_of`], for a name that a user typed. Where it could mean any element of an
    /// array, it means the one that `selected` leads into, and is never guessed.
    pub fn field_path_near(&self, selected: &[usize], name: &str) -> Result<Vec<usize>> {
        let first = self.field_path_of(name)?;
        let is_spelled_out = |top: &Self, path: &[usize]| {
            top.name_along(path).matches('[').count() <= name.matches('[').count()
        };
        let within = |depth: usize| {
            let top = self.along(&selected[..depth]);
            let path = top.find_field_path(name).filter(|path| is_spelled_out(top, path))?;
            Some([&selected[..depth], &path].concat())
        };
        (0..=selected.len()).find_map(within).ok_or_else(|| {
            let example = self.name_along(&first);
            fail!("every element of the array has {name}; choose one, such as {example}")
        })
    }

    pub fn field(&self, name: &str) -> Result<&Self> {
        Ok(self.along(&self.field_path_of(name)?))
    }

    /// For a field that may well be absent.
    pub fn find_field(&self, name: &str) -> Option<&Self> {
        Some(self.along(&self.find_field_path(name)?))
    }

    pub fn field_mut(&mut self, name: &str) -> Option<&mut Self> {
        let path = self.find_field_path(name)?;
        path.into_iter().try_fold(self, |node, index| node.children.get_mut(index))
    }

    /// The shortest field path to a wanted field, and the first of those.
    fn nearest(&self, is_wanted: &impl Fn(&Self) -> bool) -> Option<Vec<usize>> {
        let mut best: Option<Vec<usize>> = None;
        self.visit(&mut |path, node| {
            if is_wanted(node) && best.as_ref().is_none_or(|best| path.len() < best.len()) {
                best = Some(path.to_vec());
            }
        });
        best
    }

    fn no_such_field(&self, name: &str, index: Option<usize>) -> crate::support::Error {
        let (mut names, mut indexes) = (Vec::new(), Vec::new());
        self.visit(&mut |_, node| {
            names.push(node.name);
            indexes.extend(node.index.filter(|_| node.name == name));
        });
        let shown = escape_line(name.as_bytes());
        match (indexes.iter().min(), indexes.iter().max()) {
            (Some(first), Some(last)) => {
                fail!("{shown} runs from [{first}] to [{last}]; choose an index in that range")
            }
            _ if index.is_some() && names.contains(&name) => {
                fail!("{shown} is not an array; leave out the index")
            }
            _ => {
                let hint = did_you_mean_or(name, &names, "use show to list its fields");
                fail!("{} has no field {shown}{hint}", self.label())
            }
        }
    }
}

fn split_index(part: &str) -> Result<(&str, Option<usize>)> {
    match part.strip_suffix(']').and_then(|part| part.split_once('[')) {
        Some((name, index)) => {
            Ok((name, Some(usize::try_from(parse_number(index)?).unwrap_or(usize::MAX))))
        }
        None => Ok((part, None)),
    }
}
