//! Adds up the blocks and nodes that are charged to each control-point directory.

use std::collections::HashSet;

use super::hierarchy::Stray;
use super::node::Head;
use super::node_rules::is_misshapen;
use super::volume::DguxVolume;
use super::{BLOCK, ROOT_NODE};
use crate::layout::{FieldDef, FieldLocation};
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, RunError, RunKind, Volume, WHOLE_FILE, walk_map,
};

/// The two things that are counted. An account's arrays are in this order.
pub const USAGES: [(FieldDef, &str); 2] =
    [(Head::current_space_usage, "blocks"), (Head::current_file_node_usage, "nodes")];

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
    /// Its own usage, plus what the nodes charged to it say: by `payer`, and by `parent`.
    stored_sums: [[u64; 2]; 2],
    /// A bad address or element hides some of its blocks, or of those below it.
    is_doubtful: bool,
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
        let Account { parent, payer, stored, total, is_doubtful, .. } = accounts[index];
        add(&mut accounts[payer].total, total);
        add(&mut accounts[payer].stored_sums[0], stored);
        if parent == payer {
            add(&mut accounts[parent].stored_sums[1], stored);
        }
        accounts[payer].is_doubtful |= is_doubtful;
    }
    accounts
}

fn add(sums: &mut [u64; 2], more: [u64; 2]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
}

fn open_account(volume: &DguxVolume, number: u64, indexes: &mut HashSet<u64>) -> Option<Account> {
    let (inode, node) = (volume.inode(number).ok()?, volume.node(number).ok()?);
    let (mut blocks, mut is_doubtful) = (0u64, is_misshapen(volume, &inode, &node));
    let walked = walk_map(volume, &inode, WHOLE_FILE, |run, run_error| {
        blocks = blocks.saturating_add(run.length / BLOCK);
        let is_index = run.kind == RunKind::Index;
        is_doubtful |= run_error == Some(RunError::OutsideData)
            || is_index && (run_error.is_some() || !indexes.insert(run.offset));
        if is_doubtful { Flow::Stop } else { Flow::Continue }
    });
    Some(Account {
        number,
        offset: inode.offset,
        is_control_point: volume.is_control_point(number, &node),
        parent: 0,
        payer: 0,
        stored: USAGES.map(|(field_def, _)| node.get(field_def).into()),
        total: [blocks, 1],
        stored_sums: [[blocks, 1]; 2],
        is_doubtful: is_doubtful || walked.is_err(),
    })
}

pub fn check(volume: &DguxVolume, findings: &mut Findings) {
    let accounts = accounts(volume);
    let division = &volume.plan.division;
    let has_strays = volume.hierarchy().strays.keys().any(|number| *number > ROOT_NODE);
    let has_all_nodes = division.held > division.table(division.dars().saturating_sub(1)).end;
    let can_sum = has_all_nodes && !has_strays;
    if !can_sum || accounts.first().is_some_and(|root| root.is_doubtful) {
        findings.leave_unchecked(
            "the usage of some control-point directories: nodes or blocks are out of reach",
        );
    }
    let reserved = reserved_usage(&accounts);
    for (index, account) in
        accounts.iter().enumerate().filter(|(_, account)| account.number >= ROOT_NODE)
    {
        for usage in 0..USAGES.len() {
            // A sum that is wrong only by its parts is left to the findings on those parts.
            let stored = account.stored[usage];
            let without_reserved =
                account.total[usage] - if index == 0 { reserved[usage] } else { 0 };
            let is_right = [account.total[usage], without_reserved].contains(&stored)
                || account.stored_sums.iter().any(|sums| sums[usage] == stored);
            let is_known =
                !(account.is_doubtful && usage == 0) && (can_sum || !account.is_control_point);
            if is_known && !is_right {
                findings.add(wrong_usage(&accounts, index, usage, can_sum));
            }
        }
    }
    for (&number, &why) in volume.hierarchy().strays.range(ROOT_NODE..) {
        findings.list.extend(stray(volume, number, why));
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
    let (account, (field_def, unit)) = (&accounts[index], USAGES[usage]);
    let chain =
        std::iter::successors(Some(index), |index| (*index != 0).then(|| accounts[*index].payer));
    let chain = chain
        .map(|index| &accounts[index])
        .take_while(|above| above.number == account.number || can_sum && !above.is_doubtful);
    let right: Vec<(FieldLocation, u64)> = chain
        .map(|above| (field_def.at(above.offset), above.total[usage].min(u32::MAX.into())))
        .collect();
    let (number, stored, total) = (account.number, account.stored[usage], account.total[usage]);
    let title = format!("set {} to {total}, and correct the sums above it", field_def.name);
    let fix = Fix::storing(title, right);
    let whose = if account.is_control_point {
        "it and the nodes charged to it come to"
    } else {
        "it comes to"
    };
    let message =
        format!("{} of node {number} is {stored}, but in {unit} {whose} {total}.", field_def.name);
    Finding::new(Code::AccountingWrong, field_def.at(account.offset), message)
        .of_inode(number)
        .fixed_by(fix)
}

fn stray(volume: &DguxVolume, number: u64, why: Stray) -> Option<Finding> {
    let location = Head::space_parent.at(volume.plan.division.node_offset(number));
    let (code, what) = match why {
        Stray::NoDirectory => (Code::ParentWrong, "is no live directory"),
        Stray::Loop => (Code::DirectoryLoop, "leads back to it, and never to the root"),
        Stray::TooDeep => return None,
    };
    let parent = volume.hierarchy().space_parent(number);
    let message = format!("space_parent of node {number} is {parent}, which {what}.");
    let fix = Fix::set(location, ROOT_NODE).titled("charge it to the root");
    Some(Finding::new(code, location, message).of_inode(number).fixed_by(fix))
}
