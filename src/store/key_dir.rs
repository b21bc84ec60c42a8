//! A folder with the three keys of one set, never of two.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use super::atomic::{self, Access, Pending};
use super::header::{FileKind, Header};
use super::keys::write_chain;
use super::sections::Sink;
use crate::engine::{Engine, KeyReport, KeySet, Keygen, Plan, resources};
use crate::error::{Error, Result};
use crate::random::Randomness;

const NAMES: [&str; 3] = ["eval.key", "public.key", "secret.key"];

/// What to do about keys that a folder already holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExistingKeys {
    /// Fail, and leave them.
    Keep,
    /// Replace all three, once the new ones are complete.
    Replace,
}

impl Engine {
    /// Generates `secret.key`, `public.key` and `eval.key` in `dir`, with two levels in memory at a time. It fails
    /// at once if they cannot fit there.
    pub fn keygen_to_dir(
        &self,
        plan: &Plan,
        dir: impl AsRef<Path>,
        existing: ExistingKeys,
        randomness: &mut Randomness,
    ) -> Result<KeyReport> {
        let dir = dir.as_ref();
        let bytes = plan.eval_key_bytes().saturating_add(plan.public_key_bytes() + plan.secret_key_bytes());
        check_vacant(dir, existing)?;
        plan.check_room(bytes, free_space(dir), "disk space", "")?;
        let level = plan.key_bytes() / plan.suite.key_grid().0.max(1) as u64;
        resources::check_allocation(2 * level + plan.keygen_scratch())?;

        let [eval, public, secret] = start(dir)?;
        let keygen = Keygen::start(self, plan, randomness)?;
        let mut sink = Sink::new(eval, Header::of_key(FileKind::EvalKey, &keygen.tag))?;
        let (secret_key, public_key, report) =
            keygen.finish(|chains| chains.iter().try_for_each(|chain| write_chain(&mut sink, chain)))?;
        install(dir, existing, [sink.finish()?, public_key.write(public)?, secret_key.write(secret)?])?;
        Ok(report)
    }
}

impl KeySet {
    /// Writes `secret.key`, `public.key` and `eval.key` in `dir`, all three or none.
    pub fn save(&self, dir: impl AsRef<Path>, existing: ExistingKeys) -> Result<()> {
        let dir = dir.as_ref();
        check_vacant(dir, existing)?;
        let [eval, public, secret] = start(dir)?;
        install(dir, existing, [self.eval.write(eval)?, self.public.write(public)?, self.secret.write(secret)?])
    }
}

/// The key files that `dir` has.
fn present(dir: &Path) -> impl Iterator<Item = (&'static str, PathBuf)> {
    NAMES.map(|name| (name, dir.join(name))).into_iter().filter(|(_, path)| path.symlink_metadata().is_ok())
}

fn check_vacant(dir: &Path, existing: ExistingKeys) -> Result<()> {
    if dir.exists() && !dir.is_dir() {
        return Err(atomic::refusal(dir, "it is a file, and keys go in a folder"));
    }
    present(dir).try_for_each(|(_, path)| match existing {
        _ if path.is_dir() => Err(atomic::refusal(&path, "it is a folder")),
        ExistingKeys::Keep => Err(atomic::refusal(&path, "it exists, and keys are replaced only on request (--force)")),
        ExistingKeys::Replace => Ok(()),
    })
}

fn start(dir: &Path) -> Result<[Pending; 3]> {
    fs::create_dir_all(dir).map_err(Error::io(dir))?;
    let open = |index: usize, access| Pending::unchecked(&dir.join(NAMES[index]), access);
    Ok([open(0, Access::Shared)?, open(1, Access::Shared)?, open(2, Access::Owner)?])
}

fn install(dir: &Path, existing: ExistingKeys, files: [Pending; 3]) -> Result<()> {
    files.iter().try_for_each(Pending::sync)?;
    // Another process may have finished first. Where folders cannot be locked, the check alone has to do.
    let _lock = File::open(dir).and_then(|folder| folder.lock().map(|()| folder));
    check_vacant(dir, existing)?;
    let files = files.into_iter().map(Pending::into_temporary).collect::<Result<Vec<_>>>()?;
    if exchange_folder(dir, &files).is_err() {
        move_one_by_one(dir, &files).map_err(Error::io(dir))?;
    }
    atomic::sync_folder(dir);
    Ok(())
}

/// Replaces the whole folder in one step. That needs a folder with nothing else in it, which this process is not in.
#[cfg(target_os = "linux")]
fn exchange_folder(dir: &Path, files: &[TempPath]) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;

    use rustix::fs::{CWD, RenameFlags};

    let dir = dir.canonicalize()?;
    if fs::read_dir(&dir)?.count() != present(&dir).count() + files.len() || std::env::current_dir()? == dir {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let staging = Builder::new().prefix(".codehom-keys-").tempdir_in(dir.parent().unwrap_or(&dir))?;
    for (file, name) in files.iter().zip(NAMES) {
        fs::hard_link(file, staging.path().join(name))?;
    }
    let metadata = dir.metadata()?;
    std::os::unix::fs::chown(staging.path(), Some(metadata.uid()), Some(metadata.gid()))?;
    fs::set_permissions(staging.path(), metadata.permissions())?;
    atomic::sync_folder(staging.path());
    rustix::fs::renameat_with(CWD, staging.path(), CWD, &dir, RenameFlags::EXCHANGE)?;
    atomic::sync_folder(dir.parent().unwrap_or(&dir));
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn exchange_folder(_: &Path, _: &[TempPath]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Moves every old key aside before the first new one arrives, and undoes it all on an error. A kill in between
/// leaves the old keys whole in a folder named `previous-keys-…`.
fn move_one_by_one(dir: &Path, files: &[TempPath]) -> io::Result<()> {
    let aside = Builder::new().prefix("previous-keys-").tempdir_in(dir)?;
    let old = present(dir).map(|(name, path)| (path, aside.path().join(name)));
    let new = files.iter().zip(NAMES).map(|(file, name)| (file.to_path_buf(), dir.join(name)));
    let moves: Vec<_> = old.chain(new).collect();
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(error) = fs::rename(from, to) {
            if moves[..done].iter().rev().try_for_each(|(from, to)| fs::rename(to, from)).is_err() {
                let _ = aside.keep();
            }
            return Err(error);
        }
    }
    Ok(())
}

/// The free space where `dir` is or will be. Unknown counts as enough: a full disk is an error later.
fn free_space(dir: &Path) -> u64 {
    dir.ancestors().chain([Path::new(".")]).find_map(|path| fs4::available_space(path).ok()).unwrap_or(u64::MAX)
}
