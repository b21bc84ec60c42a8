//! Holding back Ctrl-C for the moment in which a file has a temporary name.

#[cfg(unix)]
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// While this lives, the signals that ask a process to end wait instead of reaching this thread, or any thread that
/// it starts meanwhile. No handler is installed, so a signal that waited then does whatever it would have done.
///
/// The system gives a signal to any thread that does not hold it back. A process is therefore safe from them only if
/// its other threads hold them back for good, as those of the `codehom` program do.
pub struct HeldSignals {
    #[cfg(unix)]
    before: Option<SigSet>,
}

impl HeldSignals {
    /// Starts to hold them back.
    pub fn hold() -> Self {
        #[cfg(unix)]
        let ending = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGQUIT]);
        HeldSignals {
            #[cfg(unix)]
            before: ending.thread_swap_mask(SigmaskHow::SIG_BLOCK).ok(),
        }
    }

    /// Lets them reach the calling thread, which may be one that was started while they were held.
    pub fn admit(&self) {
        #[cfg(unix)]
        if let Some(before) = &self.before {
            let _ = before.thread_set_mask();
        }
    }
}

impl Drop for HeldSignals {
    fn drop(&mut self) {
        self.admit();
    }
}
