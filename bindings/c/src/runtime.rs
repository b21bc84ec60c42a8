//! The backend and the threads that calls use.
//!
//! The pool is our own and not rayon's global one, which can be neither resized nor stopped, and hangs after a fork.

use std::ffi::{c_char, c_int};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{self, JoinHandle};

use codehom::__bindings::pool_size;
use codehom::Engine;
use codehom::kernels::{Backend, Parallelism};
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::pointers;
use crate::status::{Failure, Result, Status, guard};

const MAX_THREADS: usize = 1024;
/// Kernels with fewer multiply-adds than this stay on the calling thread.
const SHARED_WORK: usize = 1 << 20;
/// The default of Rust's threads.
const STACK: usize = 2 << 20;

static BACKEND: RwLock<Option<Backend>> = RwLock::new(None);
static THREADS: Mutex<Threads> = Mutex::new(Threads { wanted: 0, running: None });

struct Threads {
    wanted: usize,
    running: Option<Arc<Pool>>,
}

/// Dropping it stops the threads, and waits for them.
struct Pool {
    pool: Option<ThreadPool>,
    workers: Vec<JoinHandle<()>>,
    process: u32,
}

impl Pool {
    fn start(count: usize) -> Result<Self> {
        let (count, mut workers) = (pool_size(count, STACK)?, Vec::new());
        let spawn = |worker: ThreadBuilder| {
            thread::Builder::new().name("codehom".into()).spawn(|| worker.run()).map(|handle| workers.push(handle))
        };
        let pool = ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build().map_err(|error| {
            Failure { status: Status::CodehomFailed, message: format!("cannot start threads: {error}") }
        })?;
        Ok(Pool { pool: Some(pool), workers, process: std::process::id() })
    }

    /// The threads were left behind in the parent of a fork.
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let (pool, workers) = (self.pool.take(), std::mem::take(&mut self.workers));
        if self.is_inherited() {
            return std::mem::forget((pool, workers));
        }
        drop(pool);
        workers.into_iter().for_each(|worker| drop(worker.join()));
        // Rayon's queues free what dead threads leave only as epochs pass, and each flush passes one.
        (0..4).for_each(|_| crossbeam_epoch::pin().flush());
    }
}

fn threads() -> MutexGuard<'static, Threads> {
    fork::register_handlers();
    THREADS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn backend_setting() -> &'static RwLock<Option<Backend>> {
    fork::register_handlers();
    &BACKEND
}

/// A lock that another thread holds during a fork would stay locked in the child for good. So the thread that forks
/// takes both locks first, and lets them go on each side afterwards.
#[cfg(unix)]
mod fork {
    use std::cell::Cell;
    use std::mem::ManuallyDrop;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::{MutexGuard, PoisonError, RwLockWriteGuard};

    use super::{BACKEND, Backend, THREADS, Threads};

    type Locks = (MutexGuard<'static, Threads>, RwLockWriteGuard<'static, Option<Backend>>);

    thread_local! {
        /// Without a destructor, which would keep `dlclose` from unloading the library.
        static HELD: Cell<Option<ManuallyDrop<Locks>>> = const { Cell::new(None) };
    }

    extern "C" fn lock() {
        let take = || {
            let threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
            ManuallyDrop::new((threads, BACKEND.write().unwrap_or_else(PoisonError::into_inner)))
        };
        HELD.set(Some(HELD.take().unwrap_or_else(take)));
    }

    extern "C" fn unlock() {
        drop(HELD.take().map(ManuallyDrop::into_inner));
    }

    /// Threads that race here may each register the handlers, which does no harm. A `Once` could itself be left locked.
    pub fn register_handlers() {
        static REGISTERED: AtomicBool = AtomicBool::new(false);
        if !REGISTERED.load(Ordering::Acquire) {
            // SAFETY: the handlers only take and release locks of this library, and never unwind.
            let status = unsafe { libc::pthread_atfork(Some(lock), Some(unlock), Some(unlock)) };
            REGISTERED.store(status == 0, Ordering::Release);
        }
    }
}

#[cfg(not(unix))]
mod fork {
    pub fn register_handlers() {}
}

fn with_pool<T>(body: impl FnOnce(&ThreadPool) -> Result<T>) -> Result<T> {
    let mut threads = threads();
    let running = match threads.running.take().filter(|pool| !pool.is_inherited()) {
        Some(running) => running,
        None => Arc::new(Pool::start(threads.wanted)?),
    };
    threads.running = Some(Arc::clone(&running));
    drop(threads);
    body(running.pool.as_ref().expect("a pool lasts until its drop"))
}

pub fn backend() -> Result<Backend> {
    if let Some(backend) = *backend_setting().read().unwrap_or_else(PoisonError::into_inner) {
        return Ok(backend);
    }
    let name = std::env::var_os("CODEHOM_BACKEND").filter(|name| !name.is_empty());
    let default = name.map_or(Ok(Backend::best()), |name| name.to_string_lossy().parse());
    let default = default.map_err(|error| Failure::argument(format!("CODEHOM_BACKEND: {error}")))?;
    Ok(*backend_setting().write().unwrap_or_else(PoisonError::into_inner).get_or_insert(default))
}

/// Runs a kernel whose multiply-adds are about the product of `sizes`.
pub fn kernel<T: Send>(sizes: [usize; 3], body: impl FnOnce(Backend, Parallelism) -> Result<T> + Send) -> Result<T> {
    let backend = backend()?;
    if sizes.into_iter().fold(1, usize::saturating_mul) < SHARED_WORK {
        return body(backend, Parallelism::Sequential);
    }
    with_pool(|pool| match pool.current_num_threads() {
        1 => body(backend, Parallelism::Sequential),
        _ => pool.install(|| body(backend, Parallelism::Rayon)),
    })
}

/// Runs a step of the scheme.
pub fn step<T: Send>(body: impl FnOnce(Engine) -> codehom::Result<T> + Send) -> Result<T> {
    let engine = Engine::new().with_backend(backend()?);
    with_pool(|pool| Ok(pool.install(|| body(engine))?))
}

/// Chooses the kernels for later calls: "gfni", "gfni256", "vpclmul512", "avx2", "vpclmul256", "pclmul", "pmull" or
/// "portable". The default is the one that CODEHOM_BACKEND names, or else the fastest that this CPU runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_set_backend(name: *const c_char) -> c_int {
    guard(|| {
        // SAFETY: the caller passes a string.
        let backend = unsafe { pointers::text("name", name) }?.parse::<Backend>()?;
        *backend_setting().write().unwrap_or_else(PoisonError::into_inner) = Some(backend);
        Ok(())
    })
}

/// Sets the number of worker threads for later calls, at most 1024. The default, 0, means RAYON_NUM_THREADS, or else
/// OMP_NUM_THREADS, or else one for each core.
#[unsafe(no_mangle)]
pub extern "C" fn codehom_set_threads(count: usize) -> c_int {
    guard(|| {
        if count > MAX_THREADS {
            return Err(Failure::argument(format!("`count` is {count}, and must be at most {MAX_THREADS}")));
        }
        *threads() = Threads { wanted: count, running: None };
        Ok(())
    })
}

/// Ends the worker threads and frees their memory, as leak checkers and dlclose need. Calls that are running keep
/// theirs until they return. Handles stay valid, and a later call starts new threads.
#[unsafe(no_mangle)]
pub extern "C" fn codehom_stop_threads() {
    guard(|| {
        threads().running = None;
        Ok(())
    });
}
