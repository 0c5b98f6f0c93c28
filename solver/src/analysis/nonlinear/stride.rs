//! The length of the next step along a load path, from how the last ones went.

/// The most by which a step is longer than the last.
const MOST_GROWTH: f64 = 4.0;
/// A step is lengthened by up to this factor if that spares a last short one.
const LENGTHENING: f64 = 1.25;
/// The share that is left of a step that led nowhere.
const CUT: f64 = 0.35;
/// And once several have. A cable may be linear only for a trillionth of its load.
const DEEP_CUT: f64 = 0.1;
const FAILURES_BEFORE_DEEP_CUTS: usize = 4;
/// The path is given up at steps of this share of the highest load so far.
const SHORTEST: f64 = 1e-5;
/// At the start there is no such load, and it is given up after so many failures in a row.
const MOST_FAILURES: usize = 28;
/// After so many failures in a row the path may have a kink, as where a contact opens.
const FAILURES_AT_A_KINK: usize = 6;

pub(super) struct Stride {
    pub length: f64,
    /// How far the tangents should be from the chord of a step. Twice that is allowed.
    wanted_bend: f64,
    /// Since the last step that was taken.
    failures: usize,
    /// A change of stability is known to lie within this length ahead.
    suspect: Option<f64>,
}

impl Stride {
    /// The first step is as long as it may be.
    pub fn new(wanted_bend: f64) -> Self {
        Stride {
            length: f64::INFINITY,
            wanted_bend,
            failures: 0,
            suspect: None,
        }
    }

    /// Whether shorter steps are of no more use. `highest` is the largest load factor so far.
    pub fn is_exhausted(&self, highest: f64) -> bool {
        self.length < SHORTEST * highest || self.failures > MOST_FAILURES
    }

    /// Keeps the next step within the longest that is allowed.
    pub fn limit_to(&mut self, longest: f64) {
        let may_lengthen = self.failures == 0 && self.suspect.is_none();
        if self.length > longest || (may_lengthen && LENGTHENING * self.length > longest) {
            self.length = longest;
        }
    }

    /// Whether to try the step as one across a kink. That takes long, and mostly the step is just still too long.
    pub fn suspects_kink(&self) -> bool {
        self.failures > 0 && self.failures.is_multiple_of(FAILURES_AT_A_KINK)
    }

    /// Whether a step that bends so much can be trusted to have stayed on the path.
    pub fn allows(&self, bend: f64) -> bool {
        bend <= 2.0 * self.wanted_bend
    }

    /// After a step that gave no state.
    pub fn failed(&mut self) {
        self.length *= if self.failures < FAILURES_BEFORE_DEEP_CUTS {
            CUT
        } else {
            DEEP_CUT
        };
        self.failures += 1;
    }

    /// After a step that bent too much, or that went past the full load.
    pub fn went_too_far(&mut self, bend: f64) {
        self.length *= if bend.is_nan() {
            CUT
        } else {
            (self.wanted_bend / bend).clamp(CUT, 0.5)
        };
        self.failures += 1;
    }

    /// After a step within which the stability changed.
    pub fn bisect(&mut self) {
        self.suspect = Some(self.length);
        self.length /= 2.0;
    }

    /// After a step that was taken. `resolution` is the length to which a change of stability is located, while one is
    /// still looked for.
    pub fn succeeded(&mut self, bend: f64, resolution: Option<f64>) {
        self.failures = 0;
        let ahead = self.suspect.take().map(|ahead| ahead - self.length);
        self.length = match ahead.zip(resolution) {
            Some((ahead, resolution)) if ahead > resolution / 4.0 => {
                self.suspect = Some(ahead);
                if ahead > resolution {
                    ahead / 2.0
                } else {
                    ahead
                }
            }
            _ => self.length * (self.wanted_bend / bend).clamp(0.5, MOST_GROWTH),
        };
    }
}
