//! Reads data files as people save them, and writes generated ones without harming any other.

mod by_name;
mod cell;
mod delimited;
mod doubt;
mod expected;
mod margins;
mod mat;
mod npy;
mod npz;
mod readings;
mod request;
mod write;

pub(crate) use expected::{Expected, Fit};
pub(crate) use readings::{Choice, Readings};
#[cfg(feature = "cli")]
pub(crate) use request::DECIMAL_MARKS;
pub(crate) use request::Request;
pub(crate) use write::write_all;

use crate::source::Source;
use crate::spec::spelling;
use crate::{Error, read};
use readings::Reading;
use request::Format;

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

/// `variable` picks one array from a file that has several.
fn parse(name: &str, bytes: &[u8], format: Format, variable: Option<&str>) -> Result<Readings, Error> {
    let (kind, array) = if mat::is_hdf5(bytes) {
        let message = format!("{name} is a MATLAB v7.3 or HDF5 file, which cannot be read");
        return Err(Error::input(message, "load it, and save it again with save('model.mat', '-v7')"));
    } else if mat::is_mat(bytes) {
        ("MATLAB file", mat::variable(name, bytes, variable)?)
    } else if bytes.starts_with(npz::MAGIC) {
        (".npz file", npz::variable(name, bytes, variable)?)
    } else if variable.is_some() {
        let mend = "remove `name`, or save the file with MATLAB's or Octave's save(path, '-v7'), or with numpy.savez";
        return Err(Error::input(format!("{name} has no named variables: it is not a MATLAB or .npz file"), mend));
    } else if let Some(rest) = bytes.strip_prefix(npy::MAGIC) {
        (".npy array", npy::parse(name, rest)?)
    } else {
        return delimited::parse(&Source::new(name, read::decode(name, bytes)?), format);
    };
    if format != Format::default() {
        let message = format!("{name} is a {kind}, which has no header, index or decimal mark");
        return Err(Error::input(message, "leave out `header`, `index` and `decimal`"));
    }
    // MATLAB has no flat lists, so a row may stand for one.
    let flat = (mat::is_mat(bytes) && matches!(array.dims[..], [1, _]))
        .then(|| Array { dims: vec![array.data.len()], data: array.data.clone() });
    let reading = |array| Reading { array, labels: Default::default(), answers: Vec::new() };
    Ok(Readings { name: name.into(), all: [array].into_iter().chain(flat).map(reading).collect(), text: None })
}

/// `advice` says how to save what is not among the `known` arrays.
fn unknown_variable(file: &str, wanted: Option<&str>, known: &[&str], advice: &str) -> Error {
    let message = match wanted {
        Some(name) => format!("{file} has no array of numbers named `{name}`"),
        None => format!("{file} has {} of numbers, and `name` must pick one", spelling::count(known.len(), "array")),
    };
    let choices = if known.is_empty() { String::new() } else { format!("it has {}; ", spelling::list(known)) };
    Error::input(message, format!("{choices}{advice}"))
}

#[cfg(test)]
mod tests;
