//! The one error type: a cause, a mend, and where to look.

use crate::source::Location;
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;

/// Why no solver was generated, or a warning: the cause, the place in the spec or in a data file, and the mend.
///
/// `Display` shows all three, on several lines. `Debug` prints the same,
/// so that `?` or `unwrap` in a build script gives a readable message.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    message: String,
    mend: Option<String>,
    place: Place,
    /// Where the spec names the data file that `place` is in.
    named_at: Option<Location>,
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
        let mut error = Self::failure(message);
        (error.0.mend, error.0.bad_input) = (Some(mend.into()), true);
        error
    }

    /// A spec that cannot be generated, because of a key such as `"solver.method"` or `"constraints.2"`.
    pub(crate) fn at_key(key: impl Into<String>, message: impl Into<String>, mend: impl Into<String>) -> Self {
        let mut error = Self::input(message, mend);
        error.0.place = Place::Key(key.into());
        error
    }

    /// A failure that is not the input's fault, such as a full disk.
    pub(crate) fn failure(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { message, mend: None, place: Place::Nowhere, named_at: None, bad_input: false }))
    }

    /// Gives the error a position, unless it has one.
    pub(crate) fn or_at(mut self, location: &Location) -> Self {
        if self.location().is_none() {
            self.0.place = Place::Text(location.clone());
        }
        self
    }

    /// Adds where the spec names the data file at fault.
    pub(crate) fn named_at(mut self, location: &Location) -> Self {
        self.0.named_at = self.location().map(|_| location.clone());
        self.or_at(location)
    }

    /// Starts the message with the part of the spec that it is about.
    pub(crate) fn within(mut self, part: &str) -> Self {
        self.0.message = format!("{part}: {}", self.0.message);
        self
    }

    /// For a fault in a data file, where that file is named.
    pub(crate) fn place_in_spec(&self) -> Option<&Location> {
        self.0.named_at.as_ref().or(self.location())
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

    /// The file at fault, or the label of a text, and the line in it, counted from 1.
    pub fn position(&self) -> Option<(&str, usize)> {
        self.location().map(|location| (location.source.name.as_str(), location.excerpt().0))
    }

    /// The bytes at fault in the text given to [`Spec::parse`](crate::Spec::parse), if that is where the fault is.
    /// For a fault in a data file, they are those that name the file.
    pub fn span(&self) -> Option<Range<usize>> {
        let location = self.place_in_spec()?;
        location.source.is_spec.then(|| location.span.clone())
    }

    /// The cause, the lines at fault and the mend, laid out as rustc does.
    pub(crate) fn render(&self, level: Level, renderer: &Renderer) -> String {
        let title = match self.key() {
            Some(key) => format!("{key}: {}", self.message()),
            None => self.message().into(),
        };
        let places = self.location().into_iter().chain(&self.0.named_at);
        let snippets = places.zip([AnnotationKind::Primary, AnnotationKind::Context]).map(|(place, kind)| {
            let (line, text, span) = place.excerpt();
            Snippet::source(text).line_start(line).path(&place.source.name).annotation(kind.span(span))
        });
        // A mend may quote the user's text, and the renderer only cleans titles and source lines.
        let mend = self.mend().map(|mend| Level::HELP.message(mend.replace(char::is_control, "\u{fffd}")));
        renderer.render(&[Group::with_title(level.primary_title(title)).elements(snippets).elements(mend)])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Level::ERROR.no_name(), &Renderer::plain()))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
