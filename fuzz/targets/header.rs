#![no_main]

dinode_fuzz::target!("header");
