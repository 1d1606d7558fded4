//! Bytes to text, for the encodings and line ends that editors and spreadsheets write.

use crate::Error;

/// Binary formats that people take for data files, by their first bytes.
const FORMATS: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a spreadsheet or a .npz archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"MATLAB 7.3 MAT", "a MATLAB file"),
    (b"\x1f\x8b", "compressed"),
];

pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<String, Error> {
    let not_text = |what: &str| {
        Error::input(format!("{name} is {what}"), "save a spec as TOML text, and a matrix as CSV or with numpy.save")
    };
    if let Some((_, format)) = FORMATS.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(not_text(&format!("{format}, not text")));
    }
    // Without a byte-order mark, the zero bytes of a first ASCII character give the encoding away.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        // All that has a meaning is ASCII, so a legacy code page can only garble comments and headers.
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        return Err(not_text("not text: it holds zero bytes"));
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    bytes.as_chunks().0.iter().map(|&code| char::from_u32(unit(code)).unwrap_or('\u{fffd}')).collect()
}
