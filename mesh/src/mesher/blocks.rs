//! Splits one member into four-sided blocks, and samples each on a grid.

use super::Vector;
use super::chart::Chart;
use super::curve::{Curve, Goal, Guide};
use super::outline::Loop;
use super::surface::{Constraint, Surface};

/// How a block joins the others. Corners count as a quadrilateral's vertices, and edges as its faces.
#[derive(Clone, Default)]
pub(super) struct Block {
    /// Numbers that blocks share where they meet.
    pub corners: [usize; 4],
    pub corner_bounds: [Vec<usize>; 4],
    pub edge_bounds: [Option<usize>; 4],
    /// Along which axes it gets half the number of cells.
    pub halved: [bool; 2],
}

/// A block with its samples, the first axis fastest.
pub(super) type Sampled = (Block, Vec<Vector>);

#[derive(Clone, Copy, Debug)]
pub(super) enum Recipe {
    Beam,
    /// One block between four sides.
    Patch,
    /// One block in each corner.
    Fan,
    /// Four blocks around a core, which reaches these shares of the way to the rim along its two diagonals.
    Core([f64; 2]),
    /// Blocks between two loops, ruled by plane sections or else by lines of steepest ascent.
    Ring {
        by_sections: bool,
    },
}

impl Recipe {
    /// The ways to split a shell with so many sides in each loop, the best first.
    pub fn for_shell(sides: &[usize]) -> Vec<Recipe> {
        // At the first share, the widest cells around the core are as wide as those in it.
        let cores =
            [std::f64::consts::FRAC_1_SQRT_2, 0.45, 0.25].map(|share| Recipe::Core([share; 2]));
        match *sides {
            [1] => cores.into(),
            // The core keeps away from two corners, or its own would be flat beside a straight side.
            [2] => [[0.35, 0.65], [0.2, 0.6]]
                .map(Recipe::Core)
                .into_iter()
                .chain(cores)
                .collect(),
            [4] => vec![Recipe::Patch, Recipe::Fan],
            [_] => vec![Recipe::Fan],
            [1, 1] => vec![
                Recipe::Ring { by_sections: true },
                Recipe::Ring { by_sections: false },
            ],
            [outer, inner] if inner == 1 || inner == outer => {
                vec![Recipe::Ring { by_sections: true }]
            }
            _ => Vec::new(),
        }
    }
}

/// A stretch of a side.
#[derive(Clone)]
struct Piece<'a> {
    curve: &'a Curve,
    span: [f64; 2],
    bound: usize,
    start_bounds: Vec<usize>,
}

/// Each side in so many equal pieces.
fn pieces(sides: &Loop, count: usize) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    for (anchor, curve) in sides {
        let bound = anchor.bounds[anchor.bounds.len() - 1];
        pieces.extend((0..count).map(|k| Piece {
            curve,
            span: [k, k + 1].map(|end| end as f64 / count as f64),
            bound,
            start_bounds: if k == 0 {
                anchor.bounds.clone()
            } else {
                vec![bound]
            },
        }));
    }
    pieces
}

pub(super) struct Sampling<'a> {
    pub surface: &'a Surface<'a>,
    /// Where to sample along each axis of a block. They are symmetric about the middle.
    pub nodes: &'a [f64],
}

fn reversed(mut edge: Vec<Vector>) -> Vec<Vector> {
    edge.reverse();
    edge
}

impl Sampling<'_> {
    /// `chart` is needed by the fan and the core.
    pub fn blocks(
        &self,
        recipe: Recipe,
        loops: &[Loop],
        chart: Option<&Chart>,
    ) -> Option<Vec<Sampled>> {
        match recipe {
            Recipe::Beam => {
                let (anchor, curve) = &loops[0][0];
                let corner_bounds = [0, 1, 0, 1]
                    .map(|end| vec![[Some(anchor.bounds[0]), anchor.exit][end].unwrap_or(0)]);
                let block = Block {
                    corners: [0, 1, 0, 1],
                    corner_bounds,
                    edge_bounds: [Some(anchor.bounds[0]), anchor.exit, None, None],
                    halved: [false; 2],
                };
                Some(vec![(
                    block,
                    self.nodes
                        .iter()
                        .map(|&fraction| curve.at(fraction))
                        .collect(),
                )])
            }
            Recipe::Patch => self.patch(&pieces(&loops[0], 1)),
            Recipe::Fan => self.fan(&pieces(&loops[0], 2), chart?),
            Recipe::Core(shares) => {
                self.core(&pieces(&loops[0], 4 / loops[0].len()), chart?, shares)
            }
            Recipe::Ring { by_sections } => self.ring(
                &pieces(&loops[0], (4 / loops[0].len()).max(1)),
                &loops[1],
                by_sections,
            ),
        }
    }

    fn edge(&self, piece: &Piece) -> Vec<Vector> {
        self.nodes
            .iter()
            .map(|t| {
                piece
                    .curve
                    .at(piece.span[0] + t * (piece.span[1] - piece.span[0]))
            })
            .collect()
    }

    fn line(&self, from: Vector, to: Vector) -> Vec<Vector> {
        self.nodes.iter().map(|&t| from.lerp(&to, t)).collect()
    }

    /// The Coons patch of four edges, each point put through `finish`.
    fn blend(
        &self,
        [left, right, bottom, top]: [&[Vector]; 4],
        finish: impl Fn(Vector) -> Option<Vector>,
    ) -> Option<Vec<Vector>> {
        let last = self.nodes.len() - 1;
        let point = |i: usize, j: usize| {
            let (u, v) = (self.nodes[i], self.nodes[j]);
            let corners = bottom[0]
                .lerp(&bottom[last], u)
                .lerp(&top[0].lerp(&top[last], u), v);
            finish(left[j].lerp(&right[j], u) + bottom[i].lerp(&top[i], v) - corners)
        };
        (0..=last)
            .flat_map(|j| (0..=last).map(move |i| point(i, j)))
            .collect()
    }

    fn patch(&self, sides: &[Piece]) -> Option<Vec<Sampled>> {
        let block = Block {
            corners: [0, 1, 3, 2],
            corner_bounds: [0, 1, 3, 2].map(|side| sides[side].start_bounds.clone()),
            edge_bounds: [3, 1, 0, 2].map(|side| Some(sides[side].bound)),
            halved: [false; 2],
        };
        let edges = [
            reversed(self.edge(&sides[3])),
            self.edge(&sides[1]),
            self.edge(&sides[0]),
            reversed(self.edge(&sides[2])),
        ];
        Some(vec![(
            block,
            self.blend(edges.each_ref().map(Vec::as_slice), |point| {
                self.surface.settle(point, &[])
            })?,
        )])
    }

    fn flat_edges(&self, pieces: &[Piece], chart: &Chart) -> Option<Vec<Vec<Vector>>> {
        pieces
            .iter()
            .map(|piece| {
                self.edge(piece)
                    .into_iter()
                    .map(|point| chart.flatten(point))
                    .collect()
            })
            .collect()
    }

    fn fan(&self, halves: &[Piece], chart: &Chart) -> Option<Vec<Sampled>> {
        let (edges, count) = (self.flat_edges(halves, chart)?, halves.len());
        let corner = |at: usize| {
            let (before, after) = ((at + count - 1) % count, at + 1);
            let block = Block {
                corners: [at, after, before, count],
                corner_bounds: [
                    halves[at].start_bounds.clone(),
                    halves[after].start_bounds.clone(),
                    halves[before].start_bounds.clone(),
                    Vec::new(),
                ],
                edge_bounds: [
                    Some(halves[before].bound),
                    None,
                    Some(halves[at].bound),
                    None,
                ],
                halved: [true; 2],
            };
            let [right, top] =
                [after, before].map(|half| self.line(edges[half][0], Vector::zeros()));
            Some((
                block,
                self.blend(
                    [&reversed(edges[before].clone()), &right, &edges[at], &top],
                    |flat| chart.lift(flat),
                )?,
            ))
        };
        (0..count).step_by(2).map(corner).collect()
    }

    fn core(&self, quarters: &[Piece], chart: &Chart, shares: [f64; 2]) -> Option<Vec<Sampled>> {
        let edges = self.flat_edges(quarters, chart)?;
        let inner: Vec<Vector> = edges
            .iter()
            .zip(shares.iter().cycle())
            .map(|(edge, &share)| edge[0] * share)
            .collect();
        let straight =
            [(0, 3), (1, 2), (0, 1), (3, 2)].map(|(from, to)| self.line(inner[from], inner[to]));
        let core = self.blend(straight.each_ref().map(Vec::as_slice), |flat| {
            chart.lift(flat)
        })?;
        let mut blocks = vec![(
            Block {
                corners: [4, 5, 7, 6],
                ..Block::default()
            },
            core,
        )];
        for (at, next) in [(0, 1), (1, 2), (2, 3), (3, 0)] {
            let block = Block {
                corners: [at, next, 4 + at, 4 + next],
                corner_bounds: [
                    quarters[at].start_bounds.clone(),
                    quarters[next].start_bounds.clone(),
                    Vec::new(),
                    Vec::new(),
                ],
                edge_bounds: [None, None, Some(quarters[at].bound), None],
                halved: [false, true],
            };
            let [left, right] = [at, next].map(|corner| self.line(edges[corner][0], inner[corner]));
            blocks.push((
                block,
                self.blend(
                    [
                        &left,
                        &right,
                        &edges[at],
                        &self.line(inner[at], inner[next]),
                    ],
                    |flat| chart.lift(flat),
                )?,
            ));
        }
        Some(blocks)
    }

    /// For each outer piece the inner one that faces it, which runs backwards along its own loop.
    fn facing<'a>(outer: &[Piece], inner: &'a Loop) -> Vec<Piece<'a>> {
        let (count, corner) = (outer.len(), |k: usize| {
            outer[k % outer.len()]
                .curve
                .at(outer[k % outer.len()].span[0])
        });
        if let [(anchor @ super::outline::Anchor { exit: None, .. }, curve)] = &inner[..] {
            let nearest: Vec<f64> = (0..count)
                .map(|k| curve.least(|point| (point - corner(k)).norm()))
                .collect();
            let span = |k: usize| {
                [
                    nearest[k],
                    nearest[k] - (nearest[k] - nearest[(k + 1) % count]).rem_euclid(1.0),
                ]
            };
            return (0..count)
                .map(|k| Piece {
                    curve,
                    span: span(k),
                    bound: anchor.bounds[0],
                    start_bounds: anchor.bounds.clone(),
                })
                .collect();
        }
        let forward = pieces(inner, count / inner.len());
        let backward = |k: usize| {
            let piece = &forward[count - 1 - k % count];
            Piece {
                span: [piece.span[1], piece.span[0]],
                start_bounds: forward[(count - k % count) % count].start_bounds.clone(),
                ..piece.clone()
            }
        };
        let twist = |shift: usize| {
            (0..count)
                .map(|k| {
                    (backward(k + shift).curve.at(backward(k + shift).span[0]) - corner(k))
                        .norm_squared()
                })
                .sum::<f64>()
        };
        let shift = (0..count)
            .min_by(|&a, &b| twist(a).total_cmp(&twist(b)))
            .unwrap_or(0);
        (0..count).map(|k| backward(k + shift)).collect()
    }

    fn ring(&self, outer: &[Piece], inner: &Loop, by_sections: bool) -> Option<Vec<Sampled>> {
        let (inner, count, surface) = (Self::facing(outer, inner), outer.len(), self.surface);
        let sector = |at: usize| {
            let ruling = |(from, to): (Vector, Vector)| {
                let from = surface.settle_on_bounds(from, &[outer[at].bound])?;
                if !by_sections {
                    let curve = surface
                        .follow(
                            from,
                            Guide::Between(outer[at].bound, inner[at].bound),
                            Goal::Edge,
                        )
                        .ok();
                    return curve.filter(|curve| curve.exit == Some(inner[at].bound));
                }
                // The section crosses both edges as squarely as it can.
                let along = |point: Vector, bound: usize| {
                    surface
                        .measure(Constraint::Bound(bound), point)
                        .1
                        .cross(&surface.normal(point))
                        .normalize()
                };
                let (mean, chord) = (
                    along(from, outer[at].bound) - along(to, inner[at].bound),
                    (to - from).normalize(),
                );
                let across = (mean - chord * chord.dot(&mean)).try_normalize(0.0)?;
                surface
                    .follow(
                        from,
                        Guide::Along(Constraint::Plane(from, across)),
                        Goal::Point(to),
                    )
                    .ok()
            };
            let rulings: Vec<Curve> = self
                .edge(&outer[at])
                .into_iter()
                .zip(self.edge(&inner[at]))
                .map(ruling)
                .collect::<Option<_>>()?;
            let next = (at + 1) % count;
            let block = Block {
                corners: [at, next, count + at, count + next],
                corner_bounds: [&outer[at], &outer[next], &inner[at], &inner[next]]
                    .map(|piece| piece.start_bounds.clone()),
                edge_bounds: [None, None, Some(outer[at].bound), Some(inner[at].bound)],
                halved: [false; 2],
            };
            Some((
                block,
                self.nodes
                    .iter()
                    .flat_map(|&v| rulings.iter().map(move |ruling| ruling.at(v)))
                    .collect(),
            ))
        };
        (0..count).map(sector).collect()
    }
}
