//! Which step the process is in, and the CPU time that each step has taken.
//!
//! There is one current step for the whole process, so work counts towards it whichever thread does it. Steps may
//! alternate any number of times, but cannot overlap.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::sampler::{CpuTime, STEP, cpu_time};

const BETWEEN_STEPS: &str = "(between steps)";

pub struct Step {
    pub name: String,
    pub time: CpuTime,
}

struct Ledger {
    /// A sample names its step by its index here.
    steps: Vec<Step>,
    /// The clocks when the current step began.
    since: CpuTime,
}

/// Empty unless a profile is running.
static LEDGER: Mutex<Option<Ledger>> = Mutex::new(None);

fn ledger() -> MutexGuard<'static, Option<Ledger>> {
    LEDGER.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn start() {
    let first = Step { name: BETWEEN_STEPS.to_owned(), time: CpuTime::default() };
    *ledger() = Some(Ledger { steps: vec![first], since: cpu_time() });
}

/// From now on, the work of all threads stands under `name` in the profile, if one is running.
pub fn enter(name: &str) {
    let Some(Ledger { steps, since }) = &mut *ledger() else { return };
    let next = steps.iter().position(|step| step.name == name).unwrap_or_else(|| {
        steps.push(Step { name: name.to_owned(), time: CpuTime::default() });
        steps.len() - 1
    });
    let (ended, now) = (&mut steps[STEP.swap(next, Ordering::Relaxed)], cpu_time());
    ended.time.user += now.user - since.user;
    ended.time.kernel += now.kernel - since.kernel;
    *since = now;
}

/// Ends the current step.
pub fn leave() {
    enter(BETWEEN_STEPS);
}

pub(super) fn finish() -> Vec<Step> {
    leave();
    ledger().take().map_or_else(Vec::new, |ledger| ledger.steps)
}
