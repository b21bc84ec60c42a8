//! The levelled template, for some rows: a stage of gates, a refresh, and again. Nothing here can reach a secret key.

use std::ops::Range;

use gf64_kernels::{Backend, Matrix};

use super::route::{Hop, Route};
use super::stage::Pass;
use super::{EvalKey, Form, Work};
use crate::error::Result;
use crate::params::Keying;
use crate::scheme::boost;
use crate::scheme::copies::Batch;
use crate::scheme::majority::Voter;
use crate::scheme::reencrypt::Reencryptor;

/// The least height of a share's typical product. Below it, reading the key costs more than sharing saves.
const SHARE_HEIGHT: usize = 192;
/// The reencryptions that a share makes without a pause.
const SPAN_REENCRYPTIONS: usize = 2048;

/// How a chunk of rows is divided.
///
/// Under a reused key, a few rows make products of full speed. Such a *share* keeps its wires in the cache from stage
/// to stage, and waits for no other thread. With a key per level there is one share, so that each key is read once.
pub(super) struct Sharing {
    pub shares: usize,
    /// The steps between two reports of progress, for which all shares pause.
    pub span: usize,
}

impl Sharing {
    pub fn new(route: &Route<'_>, rows: usize) -> Self {
        let height = rows * route.schedule.refreshed() / route.schedule.stages().len();
        match (height / SHARE_HEIGHT).min(rows) {
            shares @ 2.. if route.suite.keying == Keying::Reused => {
                Sharing { shares, span: (SPAN_REENCRYPTIONS * shares / height).max(1) }
            }
            _ => Sharing { shares: 1, span: 1 },
        }
    }
}

/// What all the rows of an evaluation have in common.
pub(super) struct Course<'a> {
    pub backend: Backend,
    pub key: &'a EvalKey,
    pub route: Route<'a>,
    /// The input wires that matter, and their slots.
    pub used: (Vec<usize>, Vec<u32>),
    pub reused: Option<Reencryptor>,
    pub voter: Voter,
}

/// Rows that go through the circuit together. Its memory serves one set of rows after another.
#[derive(Default)]
pub(super) struct Share {
    pub rows: usize,
    /// The shares that advance at the same time, with this one.
    siblings: usize,
    tables: Matrix,
    /// Wires on their way into a refresh. After the last step, the outputs.
    pub stale: Batch,
    /// Wires that came out of a refresh. Before the first step, the inputs.
    pub fresh: Batch,
    /// The refreshes so far.
    pub work: Work,
}

impl Share {
    /// Starts again, with some `rows` of `inputs`.
    pub fn load(&mut self, course: &Course<'_>, inputs: &Batch, rows: Range<usize>, siblings: usize) {
        let (wires, used, length) = (course.route.schedule.inputs().len(), &course.used.0, inputs.length());
        (self.rows, self.siblings, self.work) = (rows.len(), siblings, Work::default());
        self.fresh.reshape(inputs.copies(), rows.len() * used.len(), length);
        for (taken, plane) in self.fresh.planes.iter_mut().zip(&inputs.planes) {
            let sources = rows.clone().flat_map(|row| used.iter().map(move |wire| plane.row(row * wires + wire)));
            taken.as_mut_slice().chunks_exact_mut(length).zip(sources).for_each(|(to, from)| to.copy_from_slice(from));
        }
    }

    /// Takes one of the route's [steps](Route::steps). If it ends in a refresh, returns the level that it arrives at.
    pub fn advance(&mut self, course: &Course<'_>, step: usize) -> Result<Option<usize>> {
        let (route, schedule) = (&course.route, course.route.schedule);
        let Some(index) = step.checked_sub(route.entry.len()) else {
            std::mem::swap(&mut self.stale, &mut self.fresh);
            return self.refresh(course, route.entry[step]).map(Some);
        };
        let (stage, last) = (schedule.stage(index), step + 1 == route.steps());
        let pass = Pass {
            backend: course.backend,
            slots: schedule.slots(),
            lasting: course.reused.is_some(),
            siblings: self.siblings,
            arriving: if index == 0 { &course.used.1 } else { schedule.stage(index - 1).refresh },
            ops: stage.ops,
            leaving: if last { schedule.outputs() } else { stage.refresh },
        };
        pass.run(self.rows, &self.fresh, &mut self.stale, &mut self.tables)?;
        if last { Ok(None) } else { self.refresh(course, route.after(index)).map(Some) }
    }

    /// Takes `stale` to `fresh`, and returns the level that it arrives at.
    fn refresh(&mut self, course: &Course<'_>, hop: Hop) -> Result<usize> {
        let (suite, wires, voter) = (&*course.key.tag.suite, self.stale.count(), &course.voter);
        self.work.count(suite, hop, wires);
        let level = if course.reused.is_some() { 0 } else { hop.level + 1 };
        self.fresh.reshape(Form::Clean.copies(suite), wires, suite.code_at(level).length);
        match &course.reused {
            Some(key) => voter.vote_reusing(key, hop.vote, &self.stale, &mut self.fresh.planes[0], self.siblings)?,
            None => {
                let chain = |output| course.key.chains.chain(hop.level, output);
                boost::boost(course.backend, voter, hop.vote, &self.stale, &mut self.fresh, chain)?;
            }
        }
        Ok(level)
    }
}
