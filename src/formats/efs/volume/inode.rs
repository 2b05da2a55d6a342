//! Converts between a stored inode and the generic [`Inode`].

use crate::formats::efs::layouts::{
    DeviceArm, Dinode, EfsMode, InodeHead, NEW_MINOR_BITS, NewDevice, OldDevice, PERMISSIONS,
    SEE_NEW_DEVICE, kind_of,
};
use crate::formats::efs::params::Variant;
use crate::formats::efs::{ORDER, ROOT_INODE};
use crate::image::Image;
use crate::layout::{Field, Short, Time};
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Inode, Role};

impl DeviceArm {
    fn numbers(&self, variant: Variant) -> (u32, u32) {
        let (old, new) = (u32::from(self.di_dev.0), self.di_ndev.0);
        if self.di_dev.0 == SEE_NEW_DEVICE && variant == Variant::Irix {
            (new >> NEW_MINOR_BITS, new & ((1 << NEW_MINOR_BITS) - 1))
        } else {
            (old >> 8, old & 0xff)
        }
    }

    /// The old form wherever it will do, as IRIX has it.
    pub fn of(variant: Variant, (major, minor): (u32, u32)) -> Result<Self> {
        if major <= variant.pick(127, 255) && minor <= 255 {
            return Ok(Self { di_dev: OldDevice((major << 8 | minor) as u16), ..Self::blank() });
        }
        let max = variant.pick((u32::MAX >> NEW_MINOR_BITS, (1 << NEW_MINOR_BITS) - 1), (255, 255));
        if major > max.0 || minor > max.1 {
            let (max_major, max_minor) = max;
            return Err(fail!(
                "this format can't store device {major},{minor}; the highest is {max_major},{max_minor}"
            ));
        }
        Ok(Self::wide(major << NEW_MINOR_BITS | minor))
    }

    pub fn wide(number: u32) -> Self {
        Self { di_dev: OldDevice(SEE_NEW_DEVICE), di_ndev: NewDevice(number), ..Self::blank() }
    }
}

/// Both forms have these fields in the same places.
#[inline]
pub fn read(variant: Variant, image: &Image, number: u64, offset: u64) -> Result<Inode> {
    let head: InodeHead = image.decode(offset, ORDER)?;
    let kind = kind_of(head.di_mode);
    let device = kind.is_device().then(|| image.decode(Dinode::di_u.at(offset).offset, ORDER));
    Ok(Inode {
        number,
        offset,
        kind,
        role: if number < ROOT_INODE { Role::Reserved } else { Role::Ordinary },
        permissions: head.di_mode.0 & PERMISSIONS,
        links: head.di_nlink.0.into(),
        uid: head.di_uid.0.into(),
        gid: head.di_gid.0.into(),
        size: head.di_size.0.into(),
        atime: head.di_atime.0.into(),
        mtime: head.di_mtime.0.into(),
        ctime: head.di_ctime.0.into(),
        device: device.transpose()?.map(|arm: DeviceArm| arm.numbers(variant)),
        parent: None,
        fields: variant.inode(),
    })
}

/// Stores the mode, links, owners and times.
pub fn write_attributes(image: &mut Image, inode: &Inode) -> Result<()> {
    let limits = [
        (inode.links, i16::MAX as u32, "a link count"),
        (inode.uid, u16::MAX.into(), "an owner"),
        (inode.gid, u16::MAX.into(), "a group"),
    ];
    let old: InodeHead = image.decode(inode.offset, ORDER)?;
    let stored = [old.di_nlink, old.di_uid, old.di_gid];
    for ((value, max, what), stored) in limits.into_iter().zip(stored) {
        if value > max.max(stored.0.into()) {
            return Err(fail!("EFS can't store {value} as {what}; the maximum is {max}"));
        }
    }
    let keeps_type = kind_of(old.di_mode) == inode.kind;
    let type_bits = if keeps_type { old.di_mode.0 & !PERMISSIONS } else { inode.kind.mode_bits() };
    let head = InodeHead {
        di_mode: EfsMode(type_bits | inode.permissions),
        di_nlink: Short(inode.links as u16),
        di_uid: Short(inode.uid as u16),
        di_gid: Short(inode.gid as u16),
        di_size: old.di_size,
        di_atime: Time(inode.atime as u32),
        di_mtime: Time(inode.mtime as u32),
        di_ctime: Time(inode.ctime as u32),
    };
    image.encode(inode.offset, ORDER, &head)
}
