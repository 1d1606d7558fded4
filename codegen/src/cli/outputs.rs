//! The files of a run. They are written under hidden names, and take their own only once all are complete.

use crate::Error;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

pub(super) struct Outputs {
    /// Canonical paths that must not be written.
    taken: Vec<PathBuf>,
    drafted: Vec<PathBuf>,
}

fn draft(path: &Path) -> PathBuf {
    path.with_file_name(format!(".{}.{}.new", path.file_name().unwrap_or_default().display(), std::process::id()))
}

fn failed(path: &Path, cause: &io::Error) -> Error {
    Error::failure(format!("cannot write {}: {cause}", path.display()))
}

impl Outputs {
    pub fn sparing(inputs: Vec<PathBuf>) -> Self {
        Self { taken: inputs.iter().filter_map(|path| path.canonicalize().ok()).collect(), drafted: Vec::new() }
    }

    /// Tries a path and leaves nothing behind, so that a wrong one does not cost a long run.
    pub fn reserve(&mut self, path: &Path) -> Result<(), Error> {
        let refuse = |fault: &str, mend: &str| Error::input(format!("{} {fault}", path.display()), mend);
        let is_plain = path.symlink_metadata().map_or(true, |metadata| metadata.is_file());
        let is_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let Some(name) = path.file_name().filter(|_| is_plain && !is_folder) else {
            return Err(refuse("is a folder, a link or a device", "give the name of a plain file"));
        };
        let folder = path.with_file_name(".").canonicalize().map_err(|cause| match cause.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => refuse("is in no folder", "make the folder first"),
            _ => failed(path, &cause),
        })?;
        if self.taken.contains(&folder.join(name)) {
            return Err(refuse("is already read or written by this run", "give each output a name of its own"));
        }
        self.taken.push(folder.join(name));
        File::create_new(draft(path)).and_then(|_| fs::remove_file(draft(path))).map_err(|cause| failed(path, &cause))
    }

    pub fn fill(
        &mut self,
        path: &Option<PathBuf>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let Some(path) = path else { return Ok(()) };
        let mut out = BufWriter::new(File::create_new(draft(path)).map_err(|cause| failed(path, &cause))?);
        self.drafted.push(path.clone());
        write(&mut out).and_then(|()| out.flush()).map_err(|cause| failed(path, &cause))
    }

    pub fn commit(self) -> Result<(), Error> {
        self.drafted.iter().try_for_each(|path| fs::rename(draft(path), path).map_err(|cause| failed(path, &cause)))
    }
}

impl Drop for Outputs {
    fn drop(&mut self) {
        for path in &self.drafted {
            // After a commit there is nothing to remove.
            let _ = fs::remove_file(draft(path));
        }
    }
}
