//! Paths that stand for an open descriptor, such as `/dev/stdout` and `/dev/fd/3`.
//!
//! They must be written through. Replacing the file behind one would lose what `>>` meant to keep, and would leave
//! the descriptor on a file that no longer has a name.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

/// Opens the descriptor that `path` stands for, if it does and if that leads to a file, a pipe or a socket.
#[cfg(unix)]
pub(super) fn open(path: &Path, metadata: &Metadata) -> io::Result<Option<File>> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::FileTypeExt;

    let kind = metadata.file_type();
    let Some(number) = number(path).filter(|_| kind.is_file() || kind.is_fifo() || kind.is_socket()) else {
        return Ok(None);
    };
    Ok(Some(match number {
        // A duplicate shares its position with whoever writes there next, which a file opened anew would not.
        1 => io::stdout().as_fd().try_clone_to_owned()?.into(),
        2 => io::stderr().as_fd().try_clone_to_owned()?.into(),
        _ => File::options().append(true).open(path)?,
    }))
}

/// Follows links from `path` until one lies in the folder of descriptors.
#[cfg(unix)]
fn number(path: &Path) -> Option<u32> {
    use super::atomic::folder;

    const MOST_LINKS: usize = 40;
    let descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    let follow = |link: &std::path::PathBuf| Some(folder(link).join(link.read_link().ok()?));
    let mut links = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS);
    let entry = links.find(|link| folder(link).canonicalize().is_ok_and(|folder| folder == descriptors))?;
    entry.file_name()?.to_str()?.parse().ok()
}

#[cfg(not(unix))]
pub(super) fn open(_: &Path, _: &Metadata) -> io::Result<Option<File>> {
    Ok(None)
}
