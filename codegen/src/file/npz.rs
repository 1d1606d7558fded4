//! One array of NumPy's `.npz` format, which is a zip archive of `.npy` files.

use super::{Array, npy, unknown_variable};
use crate::Error;
use crate::read::bytes_from;
use std::io::Cursor;
use zip::ZipArchive;

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";

pub(super) fn variable(file: &str, bytes: &[u8], name: Option<&str>) -> Result<Array, Error> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        let mend = "write it with numpy.savez(path, A=A, B=B); save a spreadsheet as CSV";
        Error::input(format!("{file} is not a .npz file that can be read: {cause}"), mend)
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|cause| unreadable(&cause))?;
    let members: Vec<String> = archive.file_names().flatten().map(Into::into).collect();
    let names: Vec<_> = members.iter().filter_map(|member| member.strip_suffix(".npy")).collect();
    if names.is_empty() {
        return Err(unreadable(&"it is a zip archive with no arrays"));
    }
    let Some(name) = names.iter().find(|known| name.map_or(names.len() == 1, |name| name == **known)) else {
        return Err(unknown_variable(file, name, &names, "name each array, as in numpy.savez(path, A=A)"));
    };
    let title = format!("`{name}` in {file}");
    let member = bytes_from(&title, archive.by_name(&format!("{name}.npy")).map_err(|cause| unreadable(&cause))?)?;
    npy::parse(&title, member.strip_prefix(npy::MAGIC).ok_or_else(|| unreadable(&"an array is damaged"))?)
}
