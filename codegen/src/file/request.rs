//! A value such as `{ file = "A.csv", header = true }`, in a spec or a scenario.

use super::Readings;
use crate::spec::Table;
use crate::{Error, read};
use std::path::{Path, PathBuf};

/// What the user says of a CSV file. What is left unsaid is worked out.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Format {
    pub header: Option<bool>,
    pub index: Option<bool>,
    pub decimal_comma: Option<bool>,
}

/// Each with whether it is the comma.
pub(crate) const DECIMAL_MARKS: &[(&str, bool)] = &[(".", false), (",", true)];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Request {
    pub path: PathBuf,
    format: Format,
    /// Of a `.mat` or `.npz` file.
    variable: Option<String>,
}

impl Request {
    /// `table` has only `keys::FILE`, and its path is relative to `dir`.
    pub fn new(table: &Table, dir: &Path) -> Result<Self, Error> {
        // A spec written on Windows works everywhere.
        let path = dir.join(table.require("file", "a path")?.text("file")?.replace('\\', "/"));
        let decimal_comma = table.get("decimal").map(|node| node.choice("decimal", DECIMAL_MARKS)).transpose()?;
        let format = Format { header: table.flag("header")?, index: table.flag("index")?, decimal_comma };
        let variable = table.get("name").map(|node| node.text("name")).transpose()?;
        Ok(Self { path, format, variable: variable.map(Into::into) })
    }

    /// The kinds of file are told apart by their content.
    pub fn read(&self) -> Result<Readings, Error> {
        super::parse(&self.path.display().to_string(), &read::bytes(&self.path)?, self.format, self.variable.as_deref())
    }
}
