use super::volume::EfsVolume;
use crate::volume::{Census, Inode, Report};
pub fn check(_: &EfsVolume, _: &Census, _: &mut Report) {}
pub fn check_inode(_: &EfsVolume, _: &Inode, _: &mut Report) {}
