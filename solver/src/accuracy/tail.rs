//! The error that is left at the first of three falling orders, from how a result changes between them.
//!
//! Errors are taken to fall like a power of the order, as at a singular point, which is the slowest way.

/// The slowest and the fastest power that is considered, and the number of steps between them.
const POWERS: [f64; 2] = [0.1, 30.0];
const STEPS: usize = 200;

/// What one power gives.
#[derive(Clone, Copy)]
struct Row {
    /// The last change over the one before.
    ratio: f64,
    /// The error that is left, over the last change.
    tail: f64,
}

/// A table for three orders, since every output of every cell asks. Its ratios fall.
pub(super) struct Tails(Vec<Row>);

impl Tails {
    pub fn new([high, middle, low]: [f64; 3]) -> Self {
        let row = |step: usize| {
            let power = POWERS[0] * (POWERS[1] / POWERS[0]).powf(step as f64 / STEPS as f64);
            let (last_gain, earlier_gain) =
                ((high / middle).powf(power), (middle / low).powf(power));
            Row {
                ratio: (1.0 - last_gain.recip()) / (earlier_gain - 1.0),
                tail: (last_gain - 1.0).recip(),
            }
        };
        Tails((0..=STEPS).map(row).collect())
    }

    /// The error that is left over the last change, given that change over the one before.
    pub fn at(&self, ratio: f64) -> f64 {
        match self.0.partition_point(|row| row.ratio > ratio) {
            0 => self.0[0].tail,
            index if index > STEPS => self.0[STEPS].tail,
            index => {
                let (slower, faster) = (self.0[index - 1], self.0[index]);
                let share = (ratio - faster.ratio) / (slower.ratio - faster.ratio);
                faster.tail + share * (slower.tail - faster.tail)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Tails;

    #[test]
    fn the_tail_of_a_power_law_is_found() {
        for power in [0.8, 2.0, 7.0] {
            let [high, middle, low] = [8.0f64, 6.0, 4.0].map(|order| order.powf(-power));
            let found =
                Tails::new([8.0, 6.0, 4.0]).at((middle - high) / (low - middle)) * (middle - high);
            assert!((found / high - 1.0).abs() < 0.01, "{found} against {high}");
        }
    }
}
