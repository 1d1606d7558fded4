//! NumPy's `.npy` format: a Python dict that gives the type, the order and the shape, and then the numbers.

use super::Array;
use crate::Error;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// `bytes` follow the magic string.
pub(super) fn parse(name: &str, bytes: &[u8]) -> Result<Array, Error> {
    let error =
        |fault: &str| Error::input(format!("{name} {fault}"), "write it with numpy.save(path, a.astype(float))");
    let (header, body) = Header::split(bytes).ok_or_else(|| error("has a damaged .npy header"))?;
    let Some((size, read)) = element(header.descr.get(1..).unwrap_or("")) else {
        return Err(error(&format!("holds elements of type `{}`, which are not real numbers", header.descr)));
    };
    if header.dims.contains(&0) {
        return Err(error("holds an empty array"));
    }
    let expected = header.dims.iter().try_fold(size, |bytes, &dim| bytes.checked_mul(dim));
    if expected != Some(body.len()) {
        return Err(error(&format!("has {} bytes of data, which do not fit its shape {:?}", body.len(), header.dims)));
    }
    let number = |index: usize| {
        let stored = if header.fortran_order { column_major(index, &header.dims) } else { index };
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(&body[stored * size..][..size]);
        if header.descr.starts_with('>') {
            bytes[..size].reverse();
        }
        read(u64::from_le_bytes(bytes))
    };
    let data = (0..body.len() / size).map(number).collect();
    Ok(Array { dims: header.dims, data })
}

struct Header<'a> {
    descr: &'a str,
    fortran_order: bool,
    dims: Vec<usize>,
}

impl<'a> Header<'a> {
    fn split(bytes: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (len, rest) = match *bytes {
            [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
            _ => return None,
        };
        let (dict, body) = rest.split_at_checked(len as usize)?;
        let dict = str::from_utf8(dict).ok()?;
        let value = |key: &str| Some(dict.split_once(key)?.1.split_once(':')?.1.trim_start());
        let descr = value("descr")?.split(['\'', '"']).nth(1)?;
        let fortran_order = value("fortran_order")?.starts_with("True");
        let dims = value("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        let dims = dims.filter(|dim| !dim.is_empty()).map(|dim| dim.trim_end_matches('L').parse().ok());
        Some((Self { descr, fortran_order, dims: dims.collect::<Option<_>>()? }, body))
    }
}

type FromBits = fn(u64) -> f64;

/// The size of an element, and its value from its bits.
fn element(code: &str) -> Option<(usize, FromBits)> {
    Some(match code {
        "f8" => (8, f64::from_bits),
        "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
        "i8" => (8, |bits| bits as i64 as f64),
        "i4" => (4, |bits| (bits as i32).into()),
        "i2" => (2, |bits| (bits as i16).into()),
        "i1" => (1, |bits| (bits as i8).into()),
        "b1" | "u1" | "u2" | "u4" | "u8" => (code[1..].parse().ok()?, |bits| bits as f64),
        _ => return None,
    })
}

/// Where the element with a row-major index is stored in Fortran order.
pub(super) fn column_major(mut index: usize, dims: &[usize]) -> usize {
    dims.iter().rev().fold(0, |stored, dim| {
        let position = index % dim;
        index /= dim;
        stored * dim + position
    })
}
