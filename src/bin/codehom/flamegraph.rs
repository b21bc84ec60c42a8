//! `--flamegraph`.

use std::path::{Path, PathBuf};

use codehom::__cli::Pending;

use crate::failure::{Failure, Result};
use crate::output;
use crate::sampler::Sampler;

#[derive(clap::Args)]
pub struct Flamegraph {
    /// Profile every thread, and write a flamegraph
    #[arg(long, value_name = "F.svg")]
    flamegraph: Option<PathBuf>,
}

/// A running profile, if one was asked for.
pub struct Profile(Option<(Pending, Sampler)>);

impl Flamegraph {
    /// `others` are the command's other files.
    pub fn start(&self, others: &[Option<&Path>]) -> Result<Profile> {
        let Some(file) = output::claim(self.flamegraph.as_deref(), others)? else { return Ok(Profile(None)) };
        Ok(Profile(Some((file, Sampler::start().map_err(failed)?))))
    }
}

impl Profile {
    pub fn finish(self, title: &str) -> Result {
        self.0.map_or(Ok(()), |(file, sampler)| output::fill(file, sampler.into_svg(title).map_err(failed)?))
    }
}

fn failed(error: Box<dyn std::error::Error>) -> Failure {
    Failure::Other(format!("cannot profile: {error}"))
}
