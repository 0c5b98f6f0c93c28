//! The history of a search and the shapes before and after it, as pictures inside the report.

use super::escaped;
use crate::case::{Over, Setup};
use crate::design::{Optimum, Step};
use bulktrace_solver::number_text;

/// The size of a picture, and the room around its drawing.
const SIZE: [f64; 2] = [520.0, 280.0];
const MARGIN: [f64; 2] = [70.0, 36.0];
/// The order of the cells that show a shape, and the beams of a family that are drawn.
const ORDER: usize = 6;
const BEAMS_SHOWN: usize = 5;
const BEFORE: &str = "#aab1bd";
const AFTER: &str = "#3b528b";
const MARKED: &str = "#d9480f";

/// Points from left to right and from the bottom up.
type Curve = Vec<[f64; 2]>;

/// Maps a box on to a picture.
struct Frame {
    low: [f64; 2],
    high: [f64; 2],
}

impl Frame {
    fn around<'a>(points: impl Iterator<Item = &'a [f64; 2]> + Clone) -> Self {
        let along = |axis: usize| points.clone().map(move |point| point[axis]);
        Frame {
            low: [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min)),
            high: [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max)),
        }
    }

    /// The box that holds this one, and has the same scale along both axes.
    fn undistorted(self) -> Self {
        let room = [0, 1].map(|axis| SIZE[axis] - 2.0 * MARGIN[axis]);
        let unit =
            ((self.high[0] - self.low[0]) / room[0]).max((self.high[1] - self.low[1]) / room[1]);
        let edge = |sign: f64| {
            [0, 1].map(|axis| (self.low[axis] + self.high[axis] + sign * unit * room[axis]) / 2.0)
        };
        Frame {
            low: edge(-1.0),
            high: edge(1.0),
        }
    }

    fn place(&self, point: [f64; 2]) -> [f64; 2] {
        let along = |axis: usize| {
            let range = self.high[axis] - self.low[axis];
            let share = if range > 0.0 {
                (point[axis] - self.low[axis]) / range
            } else {
                0.5
            };
            MARGIN[axis] + share * (SIZE[axis] - 2.0 * MARGIN[axis])
        };
        [along(0), SIZE[1] - along(1)]
    }

    fn line(&self, curve: &Curve, colour: &str) -> String {
        let points: Vec<String> = curve
            .iter()
            .map(|&point| self.place(point))
            .map(|[x, y]| format!("{x:.1},{y:.1}"))
            .collect();
        format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="1.5"/>"#,
            points.join(" ")
        )
    }
}

fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!(
        r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}" font-size="12">{}</text>"#,
        escaped(words)
    )
}

fn picture(caption: &str, drawing: &str) -> String {
    let ([width, height], title) = (SIZE, text([SIZE[0] / 2.0, 16.0], "middle", caption));
    format!(r#"<svg viewBox="0 0 {width} {height}" role="img">{title}{drawing}</svg>"#)
}

/// The objective against the trial or the level. Hollow points are infeasible.
fn history(optimum: &Optimum) -> String {
    let place = |(index, step): (usize, &Step)| {
        [
            if optimum.over == Over::Level {
                step.at[0]
            } else {
                (index + 1) as f64
            },
            step.objective,
        ]
    };
    let curve: Curve = optimum.history.iter().enumerate().map(place).collect();
    let frame = Frame::around(curve.iter());
    let mut drawing = frame.line(&curve, BEFORE);
    for (step, &point) in optimum.history.iter().zip(&curve) {
        let ([x, y], is_best) = (frame.place(point), step.at == optimum.best.at);
        let (colour, radius) = if is_best { (MARKED, 5) } else { (AFTER, 3) };
        let fill = if step.excess > Optimum::tolerance(&optimum.start) {
            "white"
        } else {
            colour
        };
        drawing += &format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}" stroke="{colour}"/>"#
        );
    }
    for corner in [frame.low, frame.high] {
        let [x, y] = frame.place(corner);
        drawing += &text([x, SIZE[1] - 14.0], "middle", &number_text(corner[0]));
        drawing += &text(
            [MARGIN[0] - 8.0, y + 4.0],
            "end",
            &format!("{:.3e}", corner[1]),
        );
    }
    let axis = if optimum.over == Over::Level {
        "level"
    } else {
        "trial"
    };
    picture(
        &format!("The objective against the {axis}; hollow points are infeasible"),
        &drawing,
    )
}

/// The edges of the cells of a member. A shell is seen from above and aside.
fn edges(setup: &Setup, level: f64) -> Option<Vec<Curve>> {
    let (mesh, plane) = setup
        .mesher()
        .ok()?
        .member(level, None, &[])
        .ok()?
        .mesh(ORDER)
        .ok()?;
    let seen = |node: u32| match mesh.nodes[node as usize] {
        [x, y, ..] if mesh.dimension == 2 => [x, y],
        [x, y, z, _] => [0.83 * x + 0.56 * y, 0.93 * z - 0.2 * x + 0.3 * y],
    };
    let row = ORDER + 1;
    // The first node of each edge, and the step to the next.
    let lines: &[(usize, usize)] = if mesh.dimension == 2 {
        &[(0, 1)]
    } else {
        &[(0, 1), (ORDER * row, 1), (0, row), (ORDER, row)]
    };
    let mut curves = Vec::new();
    for cell in &mesh.cells {
        let nodes = &cell.nodes[plane.at as usize * ORDER * (cell.nodes.len() / row)..];
        curves.extend(lines.iter().map(|&(first, step)| {
            (0..row)
                .map(|index| seen(nodes[first + index * step]))
                .collect()
        }));
    }
    Some(curves)
}

/// Some beams of a family, or its middle shell.
fn family(setup: &Setup) -> Vec<Curve> {
    let Ok([low, high]) = setup.mesher().map(|mesher| mesher.levels()) else {
        return Vec::new();
    };
    let count = if setup.form.dimension == 2 {
        BEAMS_SHOWN
    } else {
        1
    };
    let levels = (0..count).map(|index| low + (high - low) * (index as f64 + 0.5) / count as f64);
    levels
        .filter_map(|level| edges(setup, level))
        .flatten()
        .collect()
}

fn shapes(optimum: &Optimum, found: &Setup) -> String {
    let (after, caption) = match optimum.over {
        Over::Level => (
            edges(found, optimum.best.at[0]).unwrap_or_default(),
            "The best member, with others in grey",
        ),
        Over::Design => (
            family(found),
            "The best shape, with that of the start in grey",
        ),
    };
    if after.is_empty() {
        return String::new();
    }
    let before = family(&optimum.start);
    let frame = Frame::around(before.iter().chain(&after).flatten()).undistorted();
    let lines = before
        .iter()
        .map(|curve| frame.line(curve, BEFORE))
        .chain(after.iter().map(|curve| frame.line(curve, AFTER)));
    picture(caption, &lines.collect::<String>())
}

/// Both pictures. `found` is the case at the optimum.
pub(super) fn pictures(optimum: &Optimum, found: &Setup) -> String {
    format!(
        r#"<div class="charts">{}{}</div>"#,
        history(optimum),
        shapes(optimum, found)
    )
}
