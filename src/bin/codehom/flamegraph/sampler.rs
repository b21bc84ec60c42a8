//! Samples the stacks of all threads, and reads the process's CPU clocks. This is the program's boundary with C.
//!
//! A timer that counts user time raises a signal in the thread that is running. The handler walks that thread's stack
//! and sends the addresses to a collecting thread. The `pprof` crate cannot do this job: it merges samples that pass
//! through the same functions, which loses both the step that a sample fell in and its exact address.

use std::collections::HashMap;
use std::sync::atomic::AtomicUsize;

#[cfg(not(unix))]
pub use elsewhere::{Sampler, cpu_time};
#[cfg(unix)]
pub use unix::{Sampler, cpu_time};

/// The number of the step that new samples belong to.
pub static STEP: AtomicUsize = AtomicUsize::new(0);

/// The name of the signal handler, which ends every sampled stack.
pub const HANDLER: &str = "take_sample";

#[derive(PartialEq, Eq, Hash)]
pub struct Sample {
    pub step: usize,
    /// One for each stack frame, from the innermost outwards.
    pub addresses: Vec<usize>,
}

/// How often each sample was taken.
pub type Samples = HashMap<Sample, u64>;

/// Seconds, summed over all threads.
#[derive(Clone, Copy, Default)]
pub struct CpuTime {
    pub user: f64,
    pub kernel: f64,
}

#[cfg(unix)]
mod unix {
    use std::os::unix::net::UnixDatagram;
    use std::sync::OnceLock;
    use std::sync::atomic::Ordering;
    use std::thread::{self, JoinHandle};
    use std::time::Duration;
    use std::{io, mem, ptr};

    use super::{CpuTime, STEP, Sample, Samples};

    /// A message holds the step and then the addresses. The outer frames of a deeper stack are left out.
    const MESSAGE_WORDS: usize = 256;

    /// The handler's end of a socket pair. Sending takes no lock and allocates nothing, as a handler must not.
    static TO_COLLECTOR: OnceLock<UnixDatagram> = OnceLock::new();

    pub struct Sampler {
        collector: JoinHandle<io::Result<Samples>>,
    }

    impl Sampler {
        /// Starts the process's one profile, in which at most `threads` threads will be busy.
        pub fn start(threads: usize) -> io::Result<Self> {
            let (sender, receiver) = UnixDatagram::pair()?;
            sender.set_nonblocking(true)?;
            TO_COLLECTOR.set(sender).map_err(|_| io::Error::other("a process can be profiled only once"))?;
            let collector = thread::Builder::new().name("profile".to_owned()).spawn(move || collect(&receiver))?;
            // The unwinder sets itself up on its first use, which must not be in the handler.
            backtrace::trace(|_| true);
            install_handler()?;
            // The kernel looks at the timer once a tick on each core. If the timer ran out more often than once a tick
            // in all, signals would merge and parallel work would get too few. The odd factor keeps the samples from
            // falling on the same core every time.
            let cores = thread::available_parallelism().map_or(threads, usize::from);
            set_timer(tick().mul_f64(1.03 * threads.min(cores) as f64))?;
            Ok(Sampler { collector })
        }

        pub fn finish(self) -> io::Result<Samples> {
            set_timer(Duration::ZERO)?;
            if let Some(sender) = TO_COLLECTOR.get() {
                sender.set_nonblocking(false)?;
                sender.send(&[])?;
            }
            self.collector.join().map_err(|_| io::Error::other("the collecting thread failed"))?
        }
    }

    /// Counts samples until an empty message comes.
    fn collect(receiver: &UnixDatagram) -> io::Result<Samples> {
        let (mut samples, mut message) = (Samples::new(), [0usize; MESSAGE_WORDS]);
        loop {
            let words = match receiver.recv(bytemuck::cast_slice_mut(&mut message)) {
                Ok(0) => return Ok(samples),
                Ok(bytes) => bytes / size_of::<usize>(),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            *samples.entry(Sample { step: message[0], addresses: message[1..words].to_vec() }).or_default() += 1;
        }
    }

    extern "C" fn take_sample(_signal: libc::c_int) {
        let saved_errno = errno::errno();
        let (mut message, mut words) = ([0; MESSAGE_WORDS], 1);
        message[0] = STEP.load(Ordering::Relaxed);
        let record = |frame: &backtrace::Frame| {
            message[words] = frame.ip() as usize;
            words += 1;
            words < MESSAGE_WORDS
        };
        // SAFETY: On Unix this is `_Unwind_Backtrace`, which any number of threads may run at once. It allocates
        // nothing, so it may interrupt `malloc`. It can wait only for the dynamic loader or for another unwinding, and
        // the program neither loads libraries nor unwinds during a profile.
        unsafe { backtrace::trace_unsynchronized(record) };
        if let Some(sender) = TO_COLLECTOR.get() {
            // If the collector has fallen behind, the sample is dropped. Its step keeps its width all the same.
            let _ = sender.send(bytemuck::cast_slice(&message[..words]));
        }
        errno::set_errno(saved_errno);
    }

    fn install_handler() -> io::Result<()> {
        // SAFETY: All zeros are a valid `sigaction` with an empty mask. The handler has the signature for an action
        // without `SA_SIGINFO`, and does only what a handler may.
        check(unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = take_sample as extern "C" fn(libc::c_int) as libc::sighandler_t;
            action.sa_flags = libc::SA_RESTART;
            libc::sigaction(libc::SIGVTALRM, &action, ptr::null_mut())
        })
    }

    /// Raises the signal after each `period` of user time. Zero stops it.
    fn set_timer(period: Duration) -> io::Result<()> {
        let period = libc::timeval { tv_sec: period.as_secs() as _, tv_usec: period.subsec_micros() as _ };
        let timer = libc::itimerval { it_interval: period, it_value: period };
        // SAFETY: `timer` outlives the call, and the place for the old value may be null.
        check(unsafe { libc::setitimer(libc::ITIMER_VIRTUAL, &timer, ptr::null_mut()) })
    }

    /// The period of the scheduler's clock, which on Linux is the resolution of the coarse clock.
    fn tick() -> Duration {
        #[cfg(target_os = "linux")]
        {
            let mut resolution = libc::timespec { tv_sec: 0, tv_nsec: 0 };
            // SAFETY: `resolution` outlives the call.
            let status = unsafe { libc::clock_getres(libc::CLOCK_MONOTONIC_COARSE, &mut resolution) };
            if status == 0 && resolution.tv_nsec >= 1_000_000 {
                return Duration::from_nanos(resolution.tv_nsec as u64);
            }
        }
        Duration::from_millis(4)
    }

    /// The CPU time of the whole process so far.
    pub fn cpu_time() -> CpuTime {
        // SAFETY: All zeros are a valid `rusage`, and it outlives the call, which cannot fail with these arguments.
        let usage = unsafe {
            let mut usage: libc::rusage = mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage
        };
        let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
        CpuTime { user: seconds(usage.ru_utime), kernel: seconds(usage.ru_stime) }
    }

    fn check(status: libc::c_int) -> io::Result<()> {
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use std::io;

    use super::{CpuTime, Samples};

    pub enum Sampler {}

    impl Sampler {
        pub fn start(_threads: usize) -> io::Result<Self> {
            Err(io::Error::other("flamegraphs need a Unix system"))
        }

        pub fn finish(self) -> io::Result<Samples> {
            match self {}
        }
    }

    pub fn cpu_time() -> CpuTime {
        CpuTime::default()
    }
}
