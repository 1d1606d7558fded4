//! The one error type: a cause, a mend, and where to look.

use crate::source::Location;
use std::fmt;

/// Why no solver was generated: the cause, the place in the spec or in a data file, and the mend.
///
/// `Debug` prints the same as `Display`, so that `?` or `unwrap` in a build script gives a readable message.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    message: String,
    mend: Option<String>,
    place: Place,
    bad_input: bool,
}

#[derive(Clone)]
enum Place {
    Nowhere,
    /// A dotted key, until `Spec::locate` finds it.
    Key(String),
    Text(Location),
}

impl Error {
    /// Bad input with no position, such as a missing file.
    pub(crate) fn input(message: impl Into<String>, mend: impl Into<String>) -> Self {
        let (message, mend) = (message.into(), Some(mend.into()));
        Self(Box::new(Details { message, mend, place: Place::Nowhere, bad_input: true }))
    }

    /// A spec that cannot be generated, because of a key such as `"solver.method"` or `"constraints.2"`.
    pub(crate) fn at_key(key: impl Into<String>, message: impl Into<String>, mend: impl Into<String>) -> Self {
        let mut error = Self::input(message, mend);
        error.0.place = Place::Key(key.into());
        error
    }

    /// A failure that is not the input's fault, such as a full disk.
    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), mend: None, place: Place::Nowhere, bad_input: false }))
    }

    /// Gives the error a position, unless it has one.
    pub(crate) fn or_at(mut self, location: &Location) -> Self {
        if self.location().is_none() {
            self.0.place = Place::Text(location.clone());
        }
        self
    }

    pub(crate) fn key(&self) -> Option<&str> {
        match &self.0.place {
            Place::Key(key) => Some(key),
            _ => None,
        }
    }

    pub(crate) fn location(&self) -> Option<&Location> {
        match &self.0.place {
            Place::Text(location) => Some(location),
            _ => None,
        }
    }

    /// The cause, with no position or mend.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to change.
    pub fn mend(&self) -> Option<&str> {
        self.0.mend.as_deref()
    }

    /// Whether the spec, a file that it names or an argument is at fault, rather than the machine.
    pub fn is_bad_input(&self) -> bool {
        self.0.bad_input
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.place {
            Place::Nowhere => {}
            Place::Key(key) => write!(f, "{key}: ")?,
            Place::Text(location) => {
                let (line, column) = location.line_and_column();
                write!(f, "{}:{line}:{column}: ", location.source.name)?;
            }
        }
        f.write_str(self.message())?;
        self.mend().map_or(Ok(()), |mend| write!(f, "\nhelp: {mend}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
