//! Reads files as people save them, and writes generated ones without harming any other.

mod by_name;
mod delimited;
mod doubt;
mod encoding;
mod margins;
mod npy;
mod readings;
mod request;
mod write;

pub(crate) use readings::{Choice, Expected, Fit, Readings};
#[cfg(feature = "cli")]
pub(crate) use request::DECIMAL_MARKS;
pub(crate) use request::Request;
pub(crate) use write::write_all;

use crate::Error;
use crate::source::Source;
use readings::Reading;
use request::Format;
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
}

impl Array {
    /// A table of one cell is a number.
    fn table(width: usize, data: Vec<f64>) -> Self {
        Self { dims: if data.len() == 1 { Vec::new() } else { vec![data.len() / width, width] }, data }
    }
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

fn parse(name: &str, bytes: &[u8], format: Format) -> Result<Readings, Error> {
    let all = match bytes.strip_prefix(npy::MAGIC) {
        Some(_) if format != Format::default() => {
            let message = format!("{name} is a .npy array, which has no header, index or decimal mark");
            return Err(Error::input(message, "leave out all keys but `file`"));
        }
        Some(rest) => vec![Reading { array: npy::parse(name, rest)?, labels: Default::default(), answers: Vec::new() }],
        None => delimited::parse(&Source::new(name, encoding::decode(name, bytes)?), format)?,
    };
    Ok(Readings { name: name.into(), all })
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
