//! The output folder: one run at a time, files that appear whole, and a list of what vanse wrote.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// Names every file that vanse wrote, one per line. The run that owns the folder holds a lock on it.
const MANIFEST: &str = ".vanse-files";
const UNFINISHED: &str = ".part";

/// What may be in the folder already.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Refuse,
    Replace,
    Continue,
}

pub struct Folder {
    path: PathBuf,
    /// Only the first rank has it, and only that rank adds, renames and removes files.
    manifest: Option<File>,
    written: BTreeSet<String>,
    ranks: Ranks,
}

/// A name that stays inside the folder.
fn is_inside(name: &str) -> bool {
    !name.is_empty()
        && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

/// Shortens a file, and goes on writing at its new end.
pub fn cut_off(mut file: &File, bytes: u64) -> io::Result<()> {
    file.set_len(bytes)?;
    file.seek(io::SeekFrom::End(0)).map(drop)
}

/// On Windows a file cannot be replaced or removed while a viewer or a virus scanner reads it. That soon passes.
fn once_free(change: impl Fn() -> io::Result<()>) -> io::Result<()> {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    let is_in_use = |cause: &io::Error| {
        cfg!(windows) && matches!(cause.raw_os_error(), Some(ACCESS_DENIED | SHARING_VIOLATION))
    };
    for _ in 0..100 {
        match change() {
            Err(cause) if is_in_use(&cause) => std::thread::sleep(Duration::from_millis(100)),
            outcome => return outcome,
        }
    }
    change()
}

fn rename(from: &Path, to: &Path) -> io::Result<()> {
    once_free(|| fs::rename(from, to))
}

impl Folder {
    /// `results/NAME`, numbered if that is taken and may not be replaced.
    pub fn default_path(name: &str, earlier: Earlier) -> PathBuf {
        let name = if is_inside(name) { name } else { "case" };
        let numbered = (1..).map(|number| {
            Path::new("results").join(if number == 1 {
                name.to_owned()
            } else {
                format!("{name}-{number}")
            })
        });
        numbered
            .into_iter()
            .find(|path| earlier == Earlier::Replace || !path.exists())
            .unwrap_or_default()
    }

    /// `planned` are the names that the caller will write, or the folders that it will write into.
    pub fn open(path: &Path, earlier: Earlier, planned: &[&str], ranks: Ranks) -> Result<Self> {
        let path = ranks.gather(path.to_owned())?.swap_remove(0);
        let mut folder = Self { path, manifest: None, written: BTreeSet::new(), ranks };
        if ranks.is_first() {
            folder.claim(earlier, planned)?;
        }
        ranks.gather(())?;
        Ok(folder)
    }

    fn claim(&mut self, earlier: Earlier, planned: &[&str]) -> Result<()> {
        let shown = self.path.display().to_string();
        let path = self.path.join(MANIFEST);
        let refuse_foreign = |written: &BTreeSet<String>| {
            let is_foreign = |name: &&&str| {
                !written.contains(**name)
                    && self.path.join(name).symlink_metadata().is_ok_and(|found| !found.is_dir())
            };
            match planned.iter().find(is_foreign).filter(|_| earlier != Earlier::Continue) {
                Some(name) => Err(Error::input(format!(
                    "{shown} holds a {name} that vanse did not write, and so will not replace. Move it, or choose another --out."
                ))),
                None => Ok(()),
            }
        };
        if !path.exists() {
            refuse_foreign(&self.written)?;
        }
        fs::create_dir_all(&self.path).map_err(|cause| Error::writing(&self.path, cause))?;
        let mut manifest = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(|cause| Error::writing(&self.path, cause))?;
        match manifest.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(format!(
                    "another run is using {shown}. Wait for it, or choose another --out."
                )));
            }
            Err(TryLockError::Error(cause)) => log::warn!(
                "{shown} cannot be locked ({cause}). Take care not to start a second run into it."
            ),
            Ok(()) => {}
        }
        let mut names = Vec::new();
        manifest.read_to_end(&mut names).map_err(|cause| Error::reading(&path, cause))?;
        let written: BTreeSet<_> = String::from_utf8_lossy(&names)
            .lines()
            .filter(|name| is_inside(name))
            .map(str::to_owned)
            .collect();
        refuse_foreign(&written)?;
        if earlier == Earlier::Refuse && written.iter().any(|name| self.path.join(name).exists()) {
            return Err(Error::input(format!(
                "{shown} holds earlier results. Replace them with --overwrite, continue them with `vanse resume {shown}`, or choose another --out."
            )));
        }
        self.written = written;
        self.manifest = Some(manifest);
        if earlier == Earlier::Continue {
            return self.remove(|_| false);
        }
        self.remove(|_| true)
    }

    /// Removes those of vanse's own files that are `unwanted`, and all that it left unfinished.
    pub fn remove(&mut self, unwanted: impl Fn(&str) -> bool) -> Result<()> {
        let Some(manifest) = &mut self.manifest else { return Ok(()) };
        for name in &self.written {
            for name in [format!("{name}{UNFINISHED}")]
                .into_iter()
                .chain(unwanted(name).then(|| name.clone()))
            {
                let path = self.path.join(name);
                // A linked folder leads elsewhere, where nothing is vanse's to remove.
                let is_linked = path
                    .ancestors()
                    .skip(1)
                    .take_while(|&folder| folder != self.path)
                    .any(Path::is_symlink);
                match if is_linked { Ok(()) } else { once_free(|| fs::remove_file(&path)) } {
                    Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                        return Err(Error::writing(&path, cause));
                    }
                    _ => {}
                }
            }
        }
        if self.written.iter().all(|name| unwanted(name)) {
            self.written.clear();
            cut_off(manifest, 0)
                .map_err(|cause| Error::writing(&self.path.join(MANIFEST), cause))?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The names on the list, in their order.
    pub fn written(&self) -> impl Iterator<Item = &String> {
        self.written.iter()
    }

    /// Puts a name on the list before its file exists, so that a kill cannot leave one unlisted.
    pub fn register(&mut self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        if let Some(manifest) = self.manifest.as_mut().filter(|_| !self.written.contains(name)) {
            fs::create_dir_all(path.parent().unwrap_or(&self.path))
                .map_err(|cause| Error::writing(&path, cause))?;
            manifest
                .write_all(format!("{name}\n").as_bytes())
                .map_err(|cause| Error::writing(&path, cause))?;
            self.written.insert(name.to_owned());
        }
        Ok(path)
    }

    /// Writes a whole file, on the first rank.
    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        if !self.ranks.is_first() {
            return Ok(());
        }
        let draft = Draft::create(self.register(name)?)?;
        (&draft.file).write_all(bytes).map_err(|cause| draft.error(cause))?;
        draft.finish()
    }

    pub fn write_json(&mut self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let text = serde_json::to_string_pretty(value)
            .map_err(|cause| Error::writing(&self.path.join(name), cause))?;
        self.write(name, (text + "\n").as_bytes())
    }
}

/// A file that takes its name only when it is complete and on the disk.
pub struct Draft {
    pub file: File,
    target: PathBuf,
    path: PathBuf,
}

impl Draft {
    pub fn path_for(target: &Path) -> PathBuf {
        target.with_added_extension(&UNFINISHED[1..])
    }

    pub fn create(target: PathBuf) -> Result<Self> {
        let path = Self::path_for(&target);
        let _ = fs::remove_file(&path);
        let file = File::create_new(&path).map_err(|cause| Error::writing(&target, cause))?;
        Ok(Self { file, target, path })
    }

    pub fn error(&self, cause: io::Error) -> Error {
        Error::writing(&self.target, cause)
    }

    pub fn finish(self) -> Result<()> {
        self.finish_keeping(None)
    }

    /// With `kept`, the file that had the name moves there.
    pub fn finish_keeping(self, kept: Option<&Path>) -> Result<()> {
        self.file.sync_all().map_err(|cause| self.error(cause))?;
        if let Some(kept) = kept.filter(|_| self.target.exists()) {
            rename(&self.target, kept).map_err(|cause| self.error(cause))?;
        }
        rename(&self.path, &self.target).map_err(|cause| self.error(cause))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
