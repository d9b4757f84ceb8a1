//! Unix-specific operations: process groups, signals, file modes and links.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, PipeReader, PipeWriter};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process_group};

pub use std::os::unix::fs::{lchown, symlink};

/// The leader of a process group, which kills the group when this process exits for any reason.
///
/// It waits on a pipe that only this process can write to, so even `kill -9` wakes it.
pub(super) struct Guard {
    leader: Child,
    _pipe: PipeWriter,
}

impl Guard {
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        let leader = Command::new("/bin/sh")
            .args([
                "-c",
                "trap '' HUP INT QUIT TERM; read -r _; kill -s KILL 0",
                "shipway-guard",
            ])
            .env_clear()
            .current_dir("/")
            .stdin(reader)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        Ok(Self {
            leader,
            _pipe: writer,
        })
    }

    /// Makes `command` start in this group.
    pub fn add(&self, command: &mut Command) {
        command.process_group(self.leader.id().cast_signed());
    }

    pub fn terminate(&self) {
        self.signal(Signal::TERM);
        self.signal(Signal::CONT);
    }

    pub fn kill(&self) {
        self.signal(Signal::KILL);
    }

    /// The leader is not reaped before `drop`, so the group's id cannot have been reused.
    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.leader), signal);
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.kill();
        let _ = self.leader.wait();
    }
}

/// Waits up to `limit` for one of `pipes` to be readable or closed, and returns which ones are.
pub(super) fn readable<const N: usize>(
    pipes: [&PipeReader; N],
    limit: Duration,
) -> io::Result<[bool; N]> {
    let mut watched = pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN));
    let limit = Timespec::try_from(limit).map_err(io::Error::other)?;
    match poll(&mut watched, Some(&limit)) {
        Ok(_) | Err(rustix::io::Errno::INTR) => Ok(watched.map(|pipe| !pipe.revents().is_empty())),
        Err(error) => Err(error.into()),
    }
}

/// Returns a descriptor that becomes readable when `child` exits. It does not reap the child.
pub(super) fn watch_exit(child: &Child) -> io::Result<PipeReader> {
    use rustix::process::{WaitId, WaitIdOptions, waitid};
    let process = Pid::from_child(child);
    #[cfg(target_os = "linux")]
    if let Ok(handle) = rustix::process::pidfd_open(process, rustix::process::PidfdFlags::empty()) {
        return Ok(handle.into());
    }
    let (reader, writer) = io::pipe()?;
    std::thread::Builder::new().spawn(move || {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        while let Err(rustix::io::Errno::INTR) = waitid(WaitId::Pid(process), options) {}
        drop(writer);
    })?;
    Ok(reader)
}

/// Sets a pipe's capacity where the system supports that, so that its two ends block less often.
pub(super) fn set_pipe_capacity(pipe: &PipeReader, bytes: usize) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(pipe, bytes);
    #[cfg(not(target_os = "linux"))]
    let _ = (pipe, bytes);
}

pub(super) fn unread_bytes(pipe: &PipeReader) -> io::Result<u64> {
    Ok(rustix::io::ioctl_fionread(pipe)?)
}

pub(super) fn signal_of(status: ExitStatus) -> i32 {
    status.signal().unwrap_or_default()
}

/// Makes a job that reads the terminal get an error instead of being suspended.
///
/// Also makes a write past the file size limit an error like that of a full disk.
#[allow(unsafe_code)]
pub fn prepare_signals() {
    for signal in [libc::SIGTTIN, libc::SIGTTOU, libc::SIGXFSZ] {
        // SAFETY: ignoring a signal installs no handler, so no code runs in a signal context.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

pub fn mode(metadata: &Metadata) -> u32 {
    metadata.permissions().mode() & 0o777
}

pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, fs::Permissions::from_mode(mode & 0o777))
}

/// A file's metadata.
#[derive(Debug, Clone, Copy, Default)]
pub struct FileState {
    pub device: u64,
    pub inode: u64,
    /// Its type and all its permission bits.
    pub mode: u32,
    pub links: u64,
    pub owner: u32,
    pub group: u32,
    pub size: u64,
    pub modified: FileTime,
    /// The ctime: when its content or any of the above last changed.
    pub changed: FileTime,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileTime {
    pub seconds: i64,
    pub nanoseconds: u32,
}

impl FileState {
    pub fn of(metadata: &Metadata) -> Self {
        let time = |seconds, nanoseconds: i64| FileTime {
            seconds,
            nanoseconds: nanoseconds.try_into().unwrap_or_default(),
        };
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            mode: metadata.mode(),
            links: metadata.nlink(),
            owner: metadata.uid(),
            group: metadata.gid(),
            size: metadata.size(),
            modified: time(metadata.mtime(), metadata.mtime_nsec()),
            changed: time(metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

/// Converts the bytes of a name or path, which need not be UTF-8.
pub fn os_str(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

/// Creates a file with `mode` less the umask. Fails if anything is there, even a link.
pub fn create_file(path: &Path, mode: u32) -> io::Result<File> {
    File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)
}

/// Creates a folder, and its parents, that only the owner can enter.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
}

/// Creates a private file in `folder` that has no name yet, if the system supports that.
pub fn create_unnamed_file(folder: &Path) -> Option<File> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{Mode, OFlags, open};
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(open(folder, flags, Mode::RUSR | Mode::WUSR).ok()?);
        descriptor_path(&file).exists().then_some(file)
    }
    #[cfg(not(target_os = "linux"))]
    {
        let _ = folder;
        None
    }
}

/// Links a file from [`create_unnamed_file`] at `path`, or fails with `AlreadyExists`.
pub fn name_file(file: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let source = descriptor_path(file);
    Ok(linkat(CWD, source, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

fn descriptor_path(file: &File) -> std::path::PathBuf {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)).into()
}

pub fn is_regular_file(file: impl std::os::fd::AsFd) -> bool {
    use rustix::fs::{FileType, fstat};
    fstat(file).is_ok_and(|found| FileType::from_raw_mode(found.st_mode) == FileType::RegularFile)
}

pub fn is_executable(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| metadata.is_file() && mode(&metadata) & 0o111 != 0)
}

/// Raises the limit on open files, since a server has one for each lock and connection.
pub fn allow_many_files() {
    use rustix::process::{Resource, getrlimit, setrlimit};
    // Some tools that jobs run close every possible descriptor, one by one.
    const ENOUGH: u64 = 65_536;
    let mut limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.map_or(ENOUGH, |maximum| maximum.min(ENOUGH));
    limit.current = limit.current.map(|current| current.max(wanted));
    let _ = setrlimit(Resource::Nofile, limit);
}

pub fn machine_name() -> String {
    rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned()
}

/// Returns how many files this process may have open, or `None` if there is no limit.
pub fn open_file_limit() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current
}
