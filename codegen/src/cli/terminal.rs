//! Results go to standard output and messages to standard error. Neither panics on a closed pipe.

use crate::Error;
use annotate_snippets::{Level, Renderer};
use std::io::{self, Write};

/// A reader that has seen enough, such as `head`, stops the work and is no failure.
pub(super) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn error(error: &Error) {
    report(Level::ERROR, error);
}

pub(super) fn warning(warning: &Error) {
    report(Level::WARNING, warning);
}

fn report(level: Level, error: &Error) {
    // anstream drops the colours where they are not wanted. If this fails, there is nowhere left to say so.
    let _ = writeln!(anstream::stderr(), "{}", error.render(level, &Renderer::styled()));
}
