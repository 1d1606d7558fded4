//! Tests of the `mpcgen` command and of the library, from the outside.

#![cfg(feature = "cli")]

mod archives;
mod build;
mod docs;
mod equations;
mod errors;
mod files;
mod init;
mod mutations;
mod names;
mod plants;
mod sandbox;
mod solve;
mod tables;
