//! Polar coordinates on a shell: the angle about the normal at a centre, and the length along the normal section.
//! Sections in different planes never cross, so this flattens graphs and deep caps alike.

use super::Vector;
use super::curve::Goal;
use super::outline::Loop;
use super::surface::Surface;

const MAX_CENTRING_STEPS: usize = 24;

/// Flat points are vectors in the tangent plane of the centre.
pub(super) struct Chart<'a> {
    surface: &'a Surface<'a>,
    pub centre: Vector,
    normal: Vector,
}

impl<'a> Chart<'a> {
    fn at(surface: &'a Surface<'a>, centre: Vector) -> Self {
        Chart {
            surface,
            centre,
            normal: surface.normal(centre),
        }
    }

    /// The chart about the middle of a loop, found from a guess.
    pub fn centred(surface: &'a Surface<'a>, guess: Vector, sides: &Loop) -> Option<Self> {
        let count = (8 / sides.len()).max(2);
        let rim: Vec<Vector> = sides
            .iter()
            .flat_map(|side| (0..count).map(move |k| side.1.at((k as f64 + 0.5) / count as f64)))
            .collect();
        let offset = |chart: &Chart| {
            // From far off centre some of the rim may be out of sight.
            let seen: Vec<Vector> = rim
                .iter()
                .filter_map(|&point| chart.flatten(point))
                .collect();
            seen.iter().sum::<Vector>() / seen.len().max(1) as f64
        };
        let (mut chart, mut gain) = (Chart::at(surface, guess), 1.0);
        let mut off = offset(&chart);
        for _ in 0..MAX_CENTRING_STEPS {
            if off.norm() < 1e-4 * surface.scale {
                break;
            }
            let next = Chart::at(surface, chart.lift(off * gain)?);
            // On a deep cap a small step turns the normal far, and overshoots. The secant finds how far to go.
            let (step, next_off) = (next.centre - chart.centre, offset(&next));
            let secant = step.norm_squared() / step.dot(&(off - next_off));
            gain = if next_off.norm() < off.norm() {
                secant
            } else {
                secant.min(gain / 2.0)
            };
            gain = if gain > 0.0 { gain.min(2.0) } else { 1.0 };
            if next_off.norm() < off.norm() || secant < 0.0 {
                (chart, off) = (next, next_off);
            }
        }
        Some(chart)
    }

    pub fn flatten(&self, point: Vector) -> Option<Vector> {
        let offset = point - self.centre;
        let direction = (offset - self.normal * self.normal.dot(&offset)).try_normalize(0.0)?;
        let section = self.surface.follow(
            self.centre,
            Surface::section(self.centre, self.normal, direction),
            Goal::Point(point),
        );
        Some(direction * section.ok()?.length())
    }

    pub fn lift(&self, flat: Vector) -> Option<Vector> {
        if flat.norm() < 1e-6 * self.surface.scale {
            return self.surface.settle(self.centre + flat, &[]);
        }
        let section = self
            .surface
            .follow(
                self.centre,
                Surface::section(self.centre, self.normal, flat),
                Goal::Length(flat.norm()),
            )
            .ok()?;
        // The section ends within a thousandth of the length; the rest is as good as straight.
        let (end, before) = (section.at(1.0), section.at(0.999));
        Some(end + (end - before).normalize() * (flat.norm() - section.length()))
    }
}
