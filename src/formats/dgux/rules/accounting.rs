//! Adds up the blocks and nodes that are charged to each control-point directory.

use std::collections::HashSet;

use super::node::has_bad_elements;
use crate::formats::dgux::directory::MoveReason;
use crate::formats::dgux::layouts::NodeHead;
use crate::formats::dgux::volume::DguxVolume;
use crate::formats::dgux::{BLOCK, ROOT_NODE};
use crate::layout::{FieldDef, FieldLocation};
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, RunError, RunKind, Volume, WHOLE_FILE, walk_map,
};

/// The two things that are counted. An account's arrays are in this order.
pub const USAGES: [(FieldDef, &str); 2] =
    [(NodeHead::current_space_usage, "blocks"), (NodeHead::current_file_node_usage, "nodes")];

/// The usage that one node has stored, and what it should be.
pub struct Account {
    pub number: u64,
    pub offset: u64,
    is_control_point: bool,
    /// The account of its `space_parent`.
    parent: usize,
    /// The account of the nearest control-point directory above it.
    payer: usize,
    stored: [u64; 2],
    /// What the node should say.
    pub total: [u64; 2],
    /// Its own usage plus the stored usage of the nodes below it, by `payer` and by `parent`.
    stored_sums: [[u64; 2]; 2],
    /// A bad address or element hides some of its blocks, or of those below it.
    is_incomplete: bool,
}

/// Every node's account, with parents before their children, and the root's first.
pub fn accounts(volume: &DguxVolume) -> Vec<Account> {
    let (mut accounts, mut indexes) = (Vec::<Account>::new(), HashSet::new());
    let mut waiting = vec![(ROOT_NODE, 0)];
    while let Some((number, parent)) = waiting.pop() {
        let Some(mut account) = open_account(volume, number, &mut indexes) else { continue };
        account.parent = parent;
        account.payer = accounts
            .get(parent)
            .map_or(0, |above| if above.is_control_point { parent } else { above.payer });
        waiting.extend(
            volume.hierarchy().children(number).iter().map(|child| (*child, accounts.len())),
        );
        accounts.push(account);
    }
    for index in (1..accounts.len()).rev() {
        let Account { parent, payer, stored, total, is_incomplete, .. } = accounts[index];
        add(&mut accounts[payer].total, total);
        add(&mut accounts[payer].stored_sums[0], stored);
        if parent == payer {
            add(&mut accounts[parent].stored_sums[1], stored);
        }
        accounts[payer].is_incomplete |= is_incomplete;
    }
    accounts
}

fn add(sums: &mut [u64; 2], more: [u64; 2]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
}

fn open_account(volume: &DguxVolume, number: u64, indexes: &mut HashSet<u64>) -> Option<Account> {
    let (inode, node) = (volume.inode(number).ok()?, volume.node(number).ok()?);
    let (mut blocks, mut is_incomplete) = (0u64, has_bad_elements(volume, &inode, &node));
    let walked = walk_map(volume, &inode, WHOLE_FILE, |run, run_error| {
        blocks = blocks.saturating_add(run.length / BLOCK);
        let is_index = run.kind == RunKind::Index;
        is_incomplete |= run_error == Some(RunError::OutsideData)
            || is_index && (run_error.is_some() || !indexes.insert(run.offset));
        if is_incomplete { Flow::Stop } else { Flow::Continue }
    });
    Some(Account {
        number,
        offset: inode.offset,
        is_control_point: volume.is_control_point(number, &node),
        parent: 0,
        payer: 0,
        stored: USAGES.map(|(field, _)| node.get(field).into()),
        total: [blocks, 1],
        stored_sums: [[blocks, 1]; 2],
        is_incomplete: is_incomplete || walked.is_err(),
    })
}

pub fn check(volume: &DguxVolume, findings: &mut Findings) {
    let accounts = accounts(volume);
    let dars = &volume.params.dars;
    let has_moved = volume.hierarchy().moved_to_root.keys().any(|number| *number > ROOT_NODE);
    let has_all_nodes = dars.image_blocks > dars.table(dars.count().saturating_sub(1)).end;
    let can_sum = has_all_nodes && !has_moved;
    if !can_sum || accounts.first().is_some_and(|root| root.is_incomplete) {
        findings.leave_unchecked(
            "the usage of some control-point directories: some nodes or blocks can't be read",
        );
    }
    let reserved = reserved_usage(&accounts);
    for (index, account) in
        accounts.iter().enumerate().filter(|(_, account)| account.number >= ROOT_NODE)
    {
        for usage in 0..USAGES.len() {
            // If a sum is wrong only because its terms are, just those terms are reported.
            let stored = account.stored[usage];
            let without_reserved =
                account.total[usage] - if index == 0 { reserved[usage] } else { 0 };
            let is_right = [account.total[usage], without_reserved].contains(&stored)
                || account.stored_sums.iter().any(|sums| sums[usage] == stored);
            let is_known =
                !(account.is_incomplete && usage == 0) && (can_sum || !account.is_control_point);
            if is_known && !is_right {
                findings.add(wrong_usage(&accounts, index, usage, can_sum));
            }
        }
    }
    for (&number, &why) in volume.hierarchy().moved_to_root.range(ROOT_NODE..) {
        findings.list.extend(bad_parent(volume, number, why));
    }
}

/// Whether nodes 0 and 1 are charged to the root is unknown, so either passes.
fn reserved_usage(accounts: &[Account]) -> [u64; 2] {
    let mut usage = [0; 2];
    let reserved =
        accounts.iter().filter(|account| account.number < ROOT_NODE && account.payer == 0);
    reserved.for_each(|account| add(&mut usage, account.total));
    usage
}

fn wrong_usage(accounts: &[Account], index: usize, usage: usize, can_sum: bool) -> Finding {
    let (account, (field, unit)) = (&accounts[index], USAGES[usage]);
    let chain =
        std::iter::successors(Some(index), |index| (*index != 0).then(|| accounts[*index].payer));
    let chain = chain
        .map(|index| &accounts[index])
        .take_while(|above| above.number == account.number || can_sum && !above.is_incomplete);
    let right: Vec<(FieldLocation, u64)> = chain
        .map(|above| (field.at(above.offset), above.total[usage].min(u32::MAX.into())))
        .collect();
    let (number, stored, total) = (account.number, account.stored[usage], account.total[usage]);
    let title = format!("set {} to {total}, and correct the sums above it", field.name);
    let fix = Fix::storing(title, right);
    let whose = if account.is_control_point {
        "it and the nodes charged to it add up to"
    } else {
        "it uses"
    };
    let message =
        format!("{} of node {number} is {stored}, but in {unit} {whose} {total}.", field.name);
    Finding::new(Code::AccountingWrong, field.at(account.offset), message)
        .of_inode(number)
        .fixed_by(fix)
}

fn bad_parent(volume: &DguxVolume, number: u64, why: MoveReason) -> Option<Finding> {
    let location = NodeHead::space_parent.at(volume.params.dars.node_offset(number));
    let (code, what) = match why {
        MoveReason::NoDirectory => (Code::ParentWrong, "is not a live directory"),
        MoveReason::Loop => (Code::DirectoryLoop, "leads back to this node, and never to the root"),
        MoveReason::TooDeep => return None,
    };
    let parent = volume.hierarchy().space_parent(number);
    let message = format!("space_parent of node {number} is {parent}, which {what}.");
    let fix = Fix::set(location, ROOT_NODE).titled("charge it to the root");
    Some(Finding::new(code, location, message).of_inode(number).fixed_by(fix))
}
