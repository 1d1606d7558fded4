//! The bytes or the text of a file, whatever it holds.

mod encoding;

pub(crate) use encoding::decode;

use crate::Error;
use std::io::Read;
use std::path::Path;

/// Of any one file, so that a device or a stray disk image is refused before it fills the memory.
const MAX_BYTES: u64 = 256 << 20;

/// With `\n` line ends, whatever the encoding.
pub(crate) fn text(path: &Path) -> Result<String, Error> {
    decode(&path.display().to_string(), &bytes(path)?)
}

/// As [`text`], from a stream.
#[cfg(feature = "cli")]
pub(crate) fn text_from(name: &str, stream: impl Read) -> Result<String, Error> {
    decode(name, &bytes_from(name, stream)?)
}

pub(crate) fn bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let name = path.display().to_string();
    bytes_from(&name, std::fs::File::open(path).map_err(|cause| unreadable(&name, &cause))?)
}

pub(crate) fn bytes_from(name: &str, stream: impl Read) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    stream.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(name, &cause))?;
    check_size(name, bytes.len()).map(|()| bytes)
}

pub(crate) fn check_size(name: &str, len: usize) -> Result<(), Error> {
    if len as u64 > MAX_BYTES {
        let message = format!("{name} is larger than the limit of {} MiB", MAX_BYTES >> 20);
        return Err(Error::input(message, "check the path, or split the file"));
    }
    Ok(())
}

fn unreadable(name: &str, cause: &std::io::Error) -> Error {
    Error::input(
        format!("cannot read {name}: {cause}"),
        "check the path; in a spec it is relative to the spec, and in the macro to Cargo.toml",
    )
}
