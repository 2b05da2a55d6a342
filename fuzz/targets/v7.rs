#![no_main]

dinode_fuzz::target!("v7");
