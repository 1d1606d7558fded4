//! What a table may leave in doubt, how much speaks for each answer, and the keys that settle it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Question {
    /// Is the first row of numbers a header?
    Header,
    /// Is the 0 that starts a single column a header, and the line above it a title?
    HeaderBelowTitle,
    /// Is the first column an index?
    Index,
    /// Are two columns one, with decimal commas?
    DecimalComma,
}

/// What the text of a file says for "yes", before the expected shape is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    No,
    Remote,
    Possible,
    Likely,
    Strong,
    Yes,
}

/// How far an answer goes against the evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strain {
    None,
    /// The shape may decide for it in silence, and it is worth a warning if the shape allows both.
    Slight,
    /// Taken only if nothing else fits, and then with a warning.
    Great,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Answer {
    pub question: Question,
    pub yes: bool,
    pub strain: Strain,
}

impl Question {
    /// The answers that remain, the likelier first. The user's key overrules the evidence.
    pub fn answers(self, key: Option<bool>, evidence: Evidence) -> impl Iterator<Item = Answer> {
        let (yes, other) = match (key, evidence) {
            (Some(yes), _) => (yes, None),
            (_, Evidence::No) => (false, None),
            (_, Evidence::Remote) => (false, Some(Strain::Great)),
            (_, Evidence::Possible) => (false, Some(Strain::Slight)),
            (_, Evidence::Likely) => (true, Some(Strain::Slight)),
            (_, Evidence::Strong) => (true, Some(Strain::Great)),
            (_, Evidence::Yes) => (true, None),
        };
        let other = other.map(|strain| Answer { question: self, yes: !yes, strain });
        std::iter::once(Answer { question: self, yes, strain: Strain::None }).chain(other)
    }
}

impl Answer {
    /// The cause and the mend of a warning that this answer was taken for the file `name`.
    pub fn warning(self, name: &str) -> (String, String) {
        let (subject, verb, meanings, keys) = match self.question {
            Question::Header => {
                ("first row", "is", ["data", "a header that numbers the columns"], ["header = false", "header = true"])
            }
            Question::HeaderBelowTitle => {
                return (
                    format!(
                        "the 0 below the first line of {name} is read as data, but could be a header that numbers the column"
                    ),
                    "beside `file`, add header = true if the first line names the column; if it is a title, delete it"
                        .into(),
                );
            }
            Question::Index => {
                ("first column", "is", ["data", "an index of the rows"], ["index = false", "index = true"])
            }
            Question::DecimalComma => {
                ("commas", "are", ["separators", "decimal commas"], ["decimal = \".\"", "decimal = \",\""])
            }
        };
        let (taken, other) = (usize::from(self.yes), usize::from(!self.yes));
        (
            format!("the {subject} of {name} {verb} read as {}, but could be {}", meanings[taken], meanings[other]),
            format!("beside `file`, add {} if that is right, or {} if not", keys[taken], keys[other]),
        )
    }
}
