//! What the end-to-end tests stand on. None of it shares code with the product, which it drives as a user would.
//!
//! This is test code: a malformed spec or a missing compiler panics.

pub mod accuracy;
pub mod array;
pub mod case;
pub mod each;
pub mod harness;
pub mod instance;
pub mod oracle;
pub mod page;
pub mod random;
pub mod soak;
pub mod spec;
