//! The progress bar. It is drawn only where standard error is a terminal.

use std::ops::ControlFlow;

use codehom::{Engine, Progress, Step};
use indicatif::{ProgressBar, ProgressStyle};

#[derive(Clone)]
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{prefix}{msg:16} {bar:36} {percent:>3}%  {elapsed}");
        Bar(ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    /// Makes `engine` report here.
    pub fn attach(&self, engine: Engine) -> Engine {
        let bar = self.clone();
        engine.with_progress(move |Progress { step, done, total, .. }| {
            let what = match step {
                Step::Keygen => "generating keys",
                Step::Encrypt => "encrypting",
                Step::Evaluate => "evaluating",
                Step::Trial => "running trials",
                Step::Audit => "attacking",
                _ => "working",
            };
            bar.show(what, done, total);
            ControlFlow::Continue(())
        })
    }

    /// A `total` of zero keeps the one that was last shown.
    pub fn show(&self, what: &str, done: u64, total: u64) {
        if self.0.is_finished() {
            self.0.reset();
        }
        if total > 0 {
            self.0.set_length(total);
        }
        self.0.set_position(done);
        self.0.set_message(what.to_owned());
    }

    /// Says which part of a larger job the bar is for.
    pub fn set_part(&self, part: String) {
        self.0.set_prefix(part + ": ");
    }

    /// Makes room for other output. The next report draws the bar again.
    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}
