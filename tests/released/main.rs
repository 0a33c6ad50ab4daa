//! Today's build honours what earlier releases gave their users. See `README.md` in this folder.

#[path = "../support/mod.rs"]
mod support;

mod admin;
mod commands;
mod configuration;
mod etags;
mod journal;
#[path = "0.1.0/library.rs"]
mod library;
mod limits;
mod locks;
mod metadata;
mod neighbours;
mod options;
mod pinned;
mod process;
mod rules;
mod second_options;
mod sockets;
mod staging;
mod timeouts;
mod tls;
mod tokens;
mod uploads;
