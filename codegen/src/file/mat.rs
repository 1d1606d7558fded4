//! One variable of a MATLAB file of version 5 to 7.
//!
//! `matfile` gives up on a whole file at one object or string, and inflates without a limit. So it gets the
//! variables one at a time, inflated here.

use super::{Array, npy, unknown_variable};
use crate::Error;
use crate::read::{bytes_from, check_size};
use flate2::read::ZlibDecoder;
use matfile::{MatFile, NumericData};
use std::borrow::Cow;

const HEADER: usize = 128;
/// The types of an element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of an array. Those from `DOUBLE` to `UINT64` hold numbers.
const DOUBLE: u8 = 6;
const INT32: u8 = 12;
const UINT64: u8 = 15;

pub(super) fn is_mat(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB") && matches!(bytes.get(HEADER - 2..HEADER), Some(b"IM" | b"MI"))
}

/// Which later MATLAB and Octave can write, under the same extension.
pub(super) fn is_hdf5(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB 7.3") || bytes.starts_with(b"\x89HDF")
}

pub(super) fn variable(file: &str, bytes: &[u8], name: Option<&str>) -> Result<Array, Error> {
    let mut arrays = numeric_arrays(file, bytes)?;
    let names: Vec<_> = arrays.iter().map(matfile::Array::name).collect();
    let Some(index) = names.iter().position(|known| name.map_or(names.len() == 1, |name| name == *known)) else {
        let advice = "take a matrix out of a struct or a system, and save a sparse one as full(A)";
        return Err(unknown_variable(file, name, &names, advice));
    };
    let array = arrays.swap_remove(index);
    let refused = |fault: &str, mend| Error::input(format!("`{}` in {file} {fault}", array.name()), mend);
    let by_column = real_numbers(array.data()).ok_or_else(|| refused("is complex", "save its real part"))?;
    let dims = array.size();
    if by_column.is_empty() {
        return Err(refused("is empty", "fill it with numbers, or leave the key out"));
    }
    if dims.iter().try_fold(1, |count: usize, &dim| count.checked_mul(dim)) != Some(by_column.len()) {
        return Err(damaged(file));
    }
    let data: Vec<_> = (0..by_column.len()).map(|index| by_column[npy::column_major(index, dims)]).collect();
    Ok(Array { dims: if data.len() == 1 { Vec::new() } else { dims.clone() }, data })
}

fn damaged(file: &str) -> Error {
    Error::input(format!("{file} is a damaged MATLAB file"), "save it again, with save(path, '-v7')")
}

fn numeric_arrays(file: &str, bytes: &[u8]) -> Result<Vec<matfile::Array>, Error> {
    let (header, mut rest) = bytes.split_at(HEADER);
    let is_little_endian = header.ends_with(b"IM");
    let word = |bytes: &[u8], at: usize| {
        let word = bytes.get(at..at + 4)?.try_into().ok()?;
        Some(if is_little_endian { u32::from_le_bytes(word) } else { u32::from_be_bytes(word) })
    };
    let (mut arrays, mut inflated) = (Vec::new(), 0);
    while !rest.is_empty() {
        let split = word(rest, 4).and_then(|len| rest.split_at_checked((len as usize).checked_add(8)?));
        let (element, after) = split.ok_or_else(|| damaged(file))?;
        rest = after;
        let element = match word(element, 0) {
            Some(COMPRESSED) => Cow::from(bytes_from(file, ZlibDecoder::new(&element[8..]))?),
            _ => element.into(),
        };
        inflated += element.len();
        check_size(file, inflated)?;
        let mut alone = [header, &element].concat();
        let class = alone.get_mut(HEADER + if is_little_endian { 16 } else { 19 });
        match class.filter(|_| word(&element, 0) == Some(MATRIX)) {
            // `matfile` mistakes this class for an unsigned one, but converts its numbers for a double.
            Some(class @ &mut INT32) => *class = DOUBLE,
            Some(DOUBLE..=UINT64) => {}
            _ => continue,
        }
        // Its sizes overflow on a damaged file. What it refuses otherwise is the unnamed data of MATLAB's objects.
        let parsed = std::panic::catch_unwind(|| MatFile::parse(&alone[..])).map_err(|_| damaged(file))?;
        arrays.extend(parsed.iter().flat_map(MatFile::arrays).cloned());
    }
    Ok(arrays)
}

fn real_numbers(data: &NumericData) -> Option<Vec<f64>> {
    macro_rules! widened {
        ($($class:ident),*) => {
            match data {
                NumericData::Double { real, imag } => imag.is_none().then(|| real.clone()),
                $(NumericData::$class { real, imag } => imag.is_none().then(|| real.iter().map(|&x| x as f64).collect()),)*
            }
        };
    }
    widened!(Single, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64)
}
