//! The tests that run the real binary: a module for each family and each topic.

// A test fails by panicking.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod aix;
mod architecture;
mod by_hand;
mod check;
mod contract;
mod damage_cases;
mod damaged_streams;
mod dgux;
mod disks;
mod dumps;
mod efs;
mod extract;
mod ffs;
mod harm;
mod headers;
mod hostile;
mod install;
mod labels;
mod lost_work;
mod operations;
mod readings;
mod repair_guide;
mod rescue;
mod saving;
mod shifts;
mod ssh;
mod support;
mod tables;
mod teaching;
mod terminal;
mod v7;
mod volumes;
mod vxfs;
