//! Reads files as people save them, and writes generated ones without harming any other.

mod delimited;
mod encoding;
mod npy;
mod write;

pub(crate) use write::write_all;

use crate::Error;
use crate::source::Source;
use std::io::Read;
use std::path::Path;

/// Of any one file, so that a device or a stray disk image is refused before it fills the memory.
const MAX_BYTES: u64 = 256 << 20;

/// The numbers of a data file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Array {
    /// None of them is zero.
    pub dims: Vec<usize>,
    /// Row-major.
    pub data: Vec<f64>,
    /// Whether the two columns of a CSV file could be one, with decimal commas.
    pub may_be_one_column: bool,
}

/// With `\n` line ends, whatever the encoding.
pub(crate) fn text(path: &Path) -> Result<String, Error> {
    encoding::decode(&path.display().to_string(), &bytes(path)?)
}

/// As [`text`], from a stream.
#[cfg(feature = "cli")]
pub(crate) fn text_from(name: &str, stream: impl Read) -> Result<String, Error> {
    encoding::decode(name, &bytes_from(name, stream)?)
}

/// A CSV or `.npy` file, told apart by its content.
pub(crate) fn array(path: &Path) -> Result<Array, Error> {
    parse_array(&path.display().to_string(), &bytes(path)?)
}

fn parse_array(name: &str, bytes: &[u8]) -> Result<Array, Error> {
    match bytes.strip_prefix(npy::MAGIC) {
        Some(rest) => npy::parse(name, rest),
        None => delimited::parse(&Source::new(name, encoding::decode(name, bytes)?)),
    }
}

fn bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let name = path.display().to_string();
    bytes_from(&name, std::fs::File::open(path).map_err(|cause| unreadable(&name, &cause))?)
}

fn bytes_from(name: &str, stream: impl Read) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    stream.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
    if bytes.len() as u64 > MAX_BYTES {
        let message = format!("{name} is larger than the limit of {} MiB", MAX_BYTES >> 20);
        return Err(Error::input(message, "check the path, or split the file"));
    }
    Ok(bytes)
}

fn unreadable(name: &str, cause: &std::io::Error) -> Error {
    Error::input(
        format!("cannot read {name}: {cause}"),
        "check the path; in a spec it is relative to the spec, and in the macro to Cargo.toml",
    )
}

#[cfg(test)]
mod tests;
