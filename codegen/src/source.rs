//! Texts that a user wrote, and positions in them.

use std::ops::Range;
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct Source {
    /// A path, or what stands for one in a message.
    pub name: String,
    pub text: String,
    /// Rather than a data file, or an override.
    pub is_spec: bool,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), is_spec: false })
    }

    pub fn spec(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), is_spec: true })
    }

    /// Each line without its end, after the offset at which it starts.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        self.text.split('\n').scan(0, |next, line| Some((std::mem::replace(next, *next + line.len() + 1), line)))
    }

    /// Widens `span` to whole characters, and cuts it to the text.
    pub fn at(self: &Arc<Self>, span: Range<usize>) -> Location {
        let (mut start, mut end) = (span.start.min(self.text.len()), span.end.min(self.text.len()));
        while !self.text.is_char_boundary(start) {
            start -= 1;
        }
        while !self.text.is_char_boundary(end) {
            end += 1;
        }
        Location { source: Arc::clone(self), span: start..end.max(start) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Location {
    /// The number of the line on which it starts, that line, and its part of that line.
    pub fn excerpt(&self) -> (usize, &str, Range<usize>) {
        let text = &self.source.text;
        let before = &text[..self.span.start];
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = text[start..].split('\n').next().unwrap_or("");
        (before.matches('\n').count() + 1, line, self.span.start - start..line.len().min(self.span.end - start))
    }
}
