#![no_main]

dinode_fuzz::target!("ffs");
