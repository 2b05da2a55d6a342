//! `dinode formats`

use serde_json::{Value as Json, json};

use super::{Output, SUCCESS, Subcommand};
use crate::dump::{CONTAINERS, KNOWN_ORDERS};
use crate::formats::{FAMILIES, KNOWN_LABELS, all_formats, all_layouts};
use crate::support::Result;

/// List the supported formats, what works on each, and how each was tested
#[derive(clap::Args)]
pub struct Formats {
    /// List the layouts that --as accepts
    #[arg(long)]
    layouts: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Subcommand for Formats {
    fn run(&self, out: &mut Output) -> Result<u8> {
        if self.json {
            out.json(&as_json())?;
        } else if self.layouts {
            out.table(all_layouts().map(|named| vec![named.name, named.layout.doc.to_owned()]))?;
        } else {
            out.table(format_rows())?;
            out.line("\nDisk labels and volume managers:")?;
            out.table(KNOWN_LABELS.iter().map(|(name, verified)| {
                vec![(*name).to_owned(), format!("verified: {verified}")]
            }))?;
            out.line("\nContainers (recognised by their contents):")?;
            out.table(CONTAINERS.iter().map(|known| {
                vec![known.name.to_owned(), format!("verified: {}", known.verified)]
            }))?;
            out.line("\nSector orders, for --order:")?;
            out.table(KNOWN_ORDERS.iter().map(|known| {
                vec![
                    known.name.to_owned(),
                    format!("{}; verified: {}", known.title, known.verified),
                ]
            }))?;
        }
        Ok(SUCCESS)
    }
}

fn format_rows() -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for family in FAMILIES {
        for format in (family.formats)() {
            rows.push(vec![format.name.to_owned(), format!("{}: {}", format.title, format.works)]);
            rows.push(vec![String::new(), format!("verified: {}", format.verified)]);
        }
        let options = family.options.iter();
        rows.extend(
            options.map(|(name, help)| vec![String::new(), format!("--option {name}: {help}")]),
        );
    }
    rows
}

fn as_json() -> Json {
    let formats = all_formats().map(|format| {
        json!({
            "name": format.name,
            "family": format.family,
            "title": format.title,
            "works": format.works,
            "verified": format.verified,
        })
    });
    let layouts = all_layouts().map(
        |named| json!({ "name": named.name, "size": named.layout.size, "doc": named.layout.doc }),
    );
    let labels =
        KNOWN_LABELS.iter().map(|(name, verified)| json!({ "name": name, "verified": verified }));
    let containers =
        CONTAINERS.iter().map(|known| json!({ "name": known.name, "verified": known.verified }));
    let orders = KNOWN_ORDERS.iter().map(
        |known| json!({ "name": known.name, "title": known.title, "verified": known.verified }),
    );
    json!({
        "formats": formats.collect::<Json>(),
        "labels": labels.collect::<Json>(),
        "layouts": layouts.collect::<Json>(),
        "containers": containers.collect::<Json>(),
        "orders": orders.collect::<Json>(),
    })
}
