//! Files that appear whole or not at all, and never in place of a key.
//!
//! On Linux a file has no name until it is complete, so even a kill leaves nothing behind. Elsewhere it has a hidden
//! name that ends in `.partial`.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use super::header::starts_like_a_key;
use crate::error::{Error, Result};

/// Who may read a new file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// As the umask allows.
    Shared = 0o666,
    Owner = 0o600,
}

/// A file on its way to `path`. Dropping it leaves no trace.
pub struct Pending {
    file: File,
    temporary: Option<TempPath>,
    path: PathBuf,
}

/// Refuses `output` if it is one of the `others` that a job reads or writes, under any name.
pub fn check_distinct(output: &Path, others: &[&Path]) -> Result<()> {
    let place = |path: &Path| Some(folder(path).canonicalize().ok()?.join(path.file_name()?));
    let same = |other: &&&Path| match output.is_file() && other.is_file() {
        true => same_file::is_same_file(output, other).unwrap_or(false),
        false => place(output).is_some_and(|output| Some(output) == place(other)),
    };
    match others.iter().find(same) {
        Some(other) => {
            Err(refusal(output, format!("it is also {}, an input or output of this command", other.display())))
        }
        None => Ok(()),
    }
}

pub(super) fn refusal(path: &Path, reason: impl Into<String>) -> Error {
    Error::Overwrite { path: path.to_owned(), reason: reason.into() }
}

impl Pending {
    /// Starts a file that will replace what is at `path`, unless that is a key, a folder or a device.
    pub fn create(path: &Path) -> Result<Self> {
        Pending::replacing(path, Access::Shared)
    }

    pub(super) fn replacing(path: &Path, access: Access) -> Result<Self> {
        let Ok(metadata) = path.metadata() else { return Pending::unchecked(path, access) };
        if !metadata.is_file() {
            return Err(refusal(path, "it is not a regular file"));
        }
        let mut start = Vec::new();
        File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).map_err(Error::io(path))?;
        if starts_like_a_key(&start) {
            return Err(refusal(path, "it is a key"));
        }
        let linked = path.is_symlink().then(|| fs::canonicalize(path)).transpose().map_err(Error::io(path))?;
        Pending::unchecked(linked.as_deref().unwrap_or(path), access)
    }

    pub(super) fn unchecked(path: &Path, access: Access) -> Result<Self> {
        let (file, temporary) = match nameless::open(folder(path), access) {
            Some(file) => (file, None),
            None => {
                let mut options = File::options();
                #[cfg(unix)]
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, access as u32);
                let named = partial().make_in(folder(path), |name| options.write(true).create_new(true).open(name));
                let (file, name) = named.map_err(Error::io(path))?.into_parts();
                (file, Some(name))
            }
        };
        Ok(Pending { file, temporary, path: path.to_owned() })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn handle(&self) -> &File {
        &self.file
    }

    /// Appends `bytes`.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(Error::io(&self.path))
    }

    /// Puts the file in place.
    pub fn commit(self) -> Result<()> {
        self.sync()?;
        let path = self.path.clone();
        self.into_temporary()?.persist(&path).map_err(|failed| Error::io(&path)(failed.error))?;
        sync_folder(folder(&path));
        Ok(())
    }

    pub(super) fn sync(&self) -> Result<()> {
        self.file.sync_all().map_err(Error::io(&self.path))
    }

    /// Gives the file a temporary name beside its final one.
    pub(super) fn into_temporary(self) -> Result<TempPath> {
        if let Some(name) = self.temporary {
            return Ok(name);
        }
        let named = partial().make_in(folder(&self.path), |name| nameless::link(&self.file, name));
        Ok(named.map_err(Error::io(&self.path))?.into_temp_path())
    }
}

fn partial() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".codehom-").suffix(".partial");
    builder
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a rename durable where the platform can. The rename has happened either way.
pub(super) fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{Access, File, Path, io};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    pub fn open(folder: &Path, access: Access) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(access as u32)).ok()?);
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{Access, File, Path, io};

    pub fn open(_: &Path, _: Access) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
