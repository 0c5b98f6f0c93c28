//! A progress bar on standard error, if that is a terminal.

use bulktrace_solver::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::time::Duration;

pub(super) struct Bar(ProgressBar);

impl Bar {
    pub fn new(wanted: bool) -> Self {
        let bar = ProgressBar::with_draw_target(
            None,
            if wanted {
                ProgressDrawTarget::stderr()
            } else {
                ProgressDrawTarget::hidden()
            },
        );
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Bar(bar)
    }

    /// Writes a line above the bar.
    pub fn tell(&self, text: &str) {
        self.0.suspend(|| super::tell(text));
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}

impl Progress for Bar {
    fn begin(&self, stage: &str, steps: usize) {
        let template = if steps == 0 {
            "{spinner} {msg} {elapsed}"
        } else {
            "{spinner} {msg} [{bar:30}] {pos}/{len} {elapsed}"
        };
        self.0.set_style(
            ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> "),
        );
        self.0.set_length(steps as u64);
        self.0.set_position(0);
        self.0.set_message(stage.to_owned());
    }

    fn advance(&self, steps: usize) {
        self.0.inc(steps as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.clear();
    }
}
