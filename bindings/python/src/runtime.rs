//! The backend and the threads that calls use, and how a long call shares the interpreter.
//!
//! The pool is our own and not rayon's global one, which cannot be resized and hangs in the child of a fork.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use codehom::__bindings::pool_size;
use codehom::kernels::{self, Backend, Interruptible, Parallelism};
use codehom::{Engine, Progress, Randomness};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::callbacks;
use crate::errors::exceptions::{Error, ParameterError};
use crate::errors::{raise, unsigned};

const MAX_THREADS: i128 = 1024;
/// Kernels with fewer multiply-adds than this keep the GIL, since taking it back can cost milliseconds.
const LONG_WORK: usize = 1 << 14;
/// Kernels with fewer multiply-adds than this stay on the calling thread.
pub const SHARED_WORK: usize = 1 << 20;
/// Kernels with fewer multiply-adds than this end before anyone presses Ctrl-C.
const WATCHED_WORK: usize = 1 << 27;
/// The default of Rust's threads.
const STACK: usize = 2 << 20;
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

struct Settings {
    backend: Option<Backend>,
    threads: usize,
    /// With the process that started it.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

/// It is locked only under the GIL, so `os.fork` never copies it locked.
fn settings(_: Python<'_>) -> MutexGuard<'static, Settings> {
    static SETTINGS: Mutex<Settings> = Mutex::new(Settings { backend: None, threads: 0, pool: None });
    SETTINGS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Settings {
    fn backend(&mut self) -> PyResult<Backend> {
        if self.backend.is_none()
            && let Some(name) = std::env::var_os("CODEHOM_BACKEND").filter(|name| !name.is_empty())
        {
            let named = name.to_string_lossy().parse();
            self.backend = Some(named.map_err(|error| ParameterError::new_err(format!("CODEHOM_BACKEND: {error}")))?);
        }
        Ok(*self.backend.get_or_insert_with(Backend::best))
    }

    /// A pool from before a fork has no threads here, and even dropping it could wait on their locks.
    fn forget_inherited_pool(&mut self) {
        std::mem::forget(self.pool.take_if(|(process, _)| *process != std::process::id()));
    }

    fn pool(&mut self) -> PyResult<Arc<ThreadPool>> {
        self.forget_inherited_pool();
        if let Some((_, pool)) = &self.pool {
            return Ok(Arc::clone(pool));
        }
        let threads = pool_size(self.threads, STACK).map_err(raise)?;
        let pool = ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "codehom".into()).build();
        let pool = Arc::new(pool.map_err(cannot_start)?);
        self.pool = Some((std::process::id(), Arc::clone(&pool)));
        Ok(pool)
    }
}

/// Runs a kernel of about `work` multiply-adds on the calling thread.
pub fn serial_kernel<T: Send>(
    py: Python<'_>,
    work: usize,
    body: impl FnOnce(Backend) -> kernels::Result<T> + Send,
) -> PyResult<T> {
    let backend = settings(py).backend()?;
    if work < LONG_WORK { body(backend) } else { py.detach(|| body(backend)) }.map_err(raise)
}

/// What a kernel runs on.
#[derive(Clone, Copy)]
pub struct Machine<'a> {
    pub backend: Backend,
    pub threads: Parallelism,
    /// Whether the kernel should give up.
    pub stop: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Machine<'a> {
    pub fn eliminator(self) -> Interruptible<'a> {
        self.backend.interruptible(self.stop)
    }

    /// The machine for one thread's share of the work, if there are several threads.
    pub fn alone(self) -> Option<Self> {
        (self.threads == Parallelism::Rayon).then_some(Machine { threads: Parallelism::Sequential, ..self })
    }
}

/// Runs a kernel of about `work` multiply-adds, on the pool if that pays.
///
/// A long kernel that `can_stop` leaves the calling thread free to look for signals, as a [`step`] does. It gets a thread
/// of its own, since several callers would have to take turns in a pool of one.
pub fn kernel<T: Send>(
    py: Python<'_>,
    work: usize,
    can_stop: bool,
    body: impl FnOnce(Machine<'_>) -> kernels::Result<T> + Send,
) -> PyResult<T> {
    let pool = (work >= SHARED_WORK).then(|| settings(py).pool()).transpose()?;
    let cancelled = AtomicBool::new(false);
    let stop = &|| cancelled.load(Ordering::Relaxed);
    let run = |backend| match pool.filter(|pool| pool.current_num_threads() > 1) {
        Some(pool) => pool.install(|| body(Machine { backend, threads: Parallelism::Rayon, stop })),
        None => body(Machine { backend, threads: Parallelism::Sequential, stop }),
    };
    if !can_stop || work < WATCHED_WORK {
        return serial_kernel(py, work, run);
    }
    let backend = settings(py).backend()?;
    pool_size(1, STACK).map_err(raise)?;
    py.detach(|| {
        thread::scope(|scope| {
            // Dropping the sender ends the watch.
            let (sender, reports) = mpsc::channel();
            let worker = thread::Builder::new().spawn_scoped(scope, move || (run(backend), drop(sender)).0);
            let worker = worker.map_err(cannot_start)?;
            watch(&reports, None).inspect_err(|_| cancelled.store(true, Ordering::Relaxed))?;
            worker.join().unwrap_or_else(|panic| resume_unwind(panic)).map_err(raise)
        })
    })
}

fn cannot_start(cause: impl Display) -> PyErr {
    Error::new_err(format!("cannot start threads: {cause}"))
}

/// Runs a step of the scheme on the pool, which never waits for the GIL.
///
/// Python handles signals on its main thread alone, so the calling thread stays behind to look for them and to call
/// `progress`. An exception from either cancels the step at its next report, and is then raised.
pub fn step<T: Send>(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    body: impl FnOnce(&Engine) -> codehom::Result<T> + Send,
) -> PyResult<T> {
    let backend = settings(py).backend()?;
    let pool = settings(py).pool()?;
    let (cancelled, (sender, reports)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let (stop, wanted) = (Arc::clone(&cancelled), progress.is_some());
    let engine = Engine::new().with_backend(backend).with_progress(move |report| {
        let lost = wanted && sender.send(report).is_err();
        if lost || stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let progress = progress.as_ref();
    py.detach(move || {
        let mut result = None;
        pool.in_place_scope(|scope| {
            let result = &mut result;
            // Dropping the engine closes the channel, which ends the watch.
            scope.spawn(move |_| *result = Some(body(&{ engine })));
            watch(&reports, progress).inspect_err(|_| cancelled.store(true, Ordering::Relaxed))
        })?;
        result.expect("a scope waits for its tasks").map_err(raise)
    })
}

fn watch(reports: &mpsc::Receiver<Progress>, progress: Option<&Py<PyAny>>) -> PyResult<()> {
    loop {
        let report = match reports.recv_timeout(SIGNAL_INTERVAL) {
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            report => report.ok(),
        };
        let attend = |py: Python<'_>| {
            py.check_signals()?;
            let Some((progress, first)) = progress.zip(report) else { return Ok(()) };
            // All that are waiting, since a busy interpreter hands over the GIL only now and then.
            let mut waiting = std::iter::once(first).chain(reports.try_iter());
            waiting.try_for_each(|report| {
                callbacks::call(progress.bind(py), &(report.done, report.total).into_pyobject(py)?)?;
                py.check_signals()
            })
        };
        Python::try_attach(attend).unwrap_or_else(|| Err(Error::new_err("the interpreter is shutting down")))?;
    }
}

pub fn randomness(seed: Option<i128>) -> PyResult<Randomness> {
    match seed {
        Some(seed) => unsigned("seed", seed).map(Randomness::from_seed),
        None => Randomness::from_system().map_err(raise),
    }
}

/// The backends that this CPU runs, fastest first. All give the same results.
#[pyfunction]
pub fn backends() -> Vec<&'static str> {
    Backend::available().into_iter().map(Backend::name).collect()
}

/// The backend in use: the last one set, or the one that CODEHOM_BACKEND names, or the fastest.
#[pyfunction]
pub fn backend(py: Python<'_>) -> PyResult<&'static str> {
    settings(py).backend().map(Backend::name)
}

/// Chooses the backend for later calls from all threads.
#[pyfunction]
pub fn set_backend(py: Python<'_>, name: &str) -> PyResult<()> {
    let backend = name.parse().map_err(raise)?;
    settings(py).backend = Some(backend);
    Ok(())
}

/// The number of worker threads.
#[pyfunction]
pub fn threads(py: Python<'_>) -> PyResult<usize> {
    settings(py).pool().map(|pool| pool.current_num_threads())
}

/// Sets the number of worker threads for later calls.
///
/// The default, 0, means RAYON_NUM_THREADS, or else OMP_NUM_THREADS, or else one for each core.
#[pyfunction]
pub fn set_threads(py: Python<'_>, count: i128) -> PyResult<()> {
    if !(0..=MAX_THREADS).contains(&count) {
        return Err(ParameterError::new_err(format!("`count` is {count}, and must be from 0 to {MAX_THREADS}")));
    }
    let mut settings = settings(py);
    settings.forget_inherited_pool();
    (settings.threads, settings.pool) = (count as usize, None);
    Ok(())
}
