//! The bases of a form on one cell, and the order of its unknowns.

use crate::{Basis, Rule, Shape, Spacing, gauss};
use std::ops::Range;
use std::sync::Arc;

/// How a field is joined between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Continuity {
    /// Belongs to one cell, and is condensed there.
    Broken,
    /// Has one value where cells meet.
    Continuous,
    /// Lives on the faces, shared by the two cells.
    Facet,
}

/// A field's polynomial order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Added to the order of the cell.
    Relative(i8),
    /// The same on simplices of order 2 and up, where the case can turn it off.
    OnSimplices(i8),
    /// The same whatever the order of the cell.
    Fixed(u8),
}

/// All that a layout needs to know of a field.
#[derive(Clone, Copy, Debug)]
pub struct FieldSpace {
    /// How it is joined between cells.
    pub continuity: Continuity,
    /// Its polynomial order.
    pub order: Order,
    /// Whether it is a strain that is smoothed along the members.
    pub is_projected: bool,
    /// How many values it has at a node.
    pub components: usize,
}

/// How the fields vary along the last axis of a tensor cell that follows the levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Across {
    /// As along the other axes.
    Full,
    /// Not at all: the cell stands for one level, at this coordinate and with this quadrature weight.
    Level(f64, f64),
    /// By a polynomial of this order through the Gauss points.
    Gauss(usize),
}

/// The unknowns of one field in the cell or on one face: `[component][node]`.
#[derive(Clone, Debug)]
pub struct Block {
    /// The index of the field.
    pub field: usize,
    /// The face that they lie on, for a facet field.
    pub face: Option<usize>,
    /// The functions that they multiply.
    pub basis: Arc<Basis>,
    /// Their numbers within the cell.
    pub unknowns: Range<usize>,
}

/// The bases of all fields on one kind of cell, and where each one's unknowns are.
#[derive(Clone, Debug)]
pub struct Layout {
    /// That of the cell.
    pub shape: Shape,
    /// That of the cell's map.
    pub order: usize,
    /// How the fields vary across the levels.
    pub across: Across,
    /// The basis of the cell's map and of the level-set function.
    pub geometry: Arc<Basis>,
    /// In the order of their unknowns.
    pub blocks: Vec<Block>,
    /// The number of unknowns of projected fields, which come first among the broken ones.
    pub projected: usize,
    /// The number of unknowns of broken fields, which come first.
    pub broken: usize,
    /// The number of all unknowns.
    pub unknowns: usize,
    /// Whether every field has the order of the cell.
    pub equal_orders: bool,
    /// The order of the quadrature rules: that of the highest field.
    pub highest_order: usize,
}

/// The order along the members to which a strain of fields of this order is projected. A constant would not balance a
/// uniform stress on a distorted cell.
pub fn projected_order(order: usize) -> usize {
    order.saturating_sub(1).max(1)
}

impl Layout {
    /// Reduced orders cure the stiffness of tetrahedra. On triangles they leave a beam more deflections than moments,
    /// which on unstructured meshes costs about two digits.
    pub fn is_reduced_by_default(dimension: usize) -> bool {
        dimension == 3
    }

    /// `reduced` turns on the orders that the form declares for simplices.
    pub fn new(
        fields: impl IntoIterator<Item = impl Into<FieldSpace>>,
        shape: Shape,
        order: usize,
        reduced: bool,
        across: Across,
    ) -> Self {
        let geometry = Basis::of_geometry(shape, order);
        let (blocks, highest_order) = (Vec::new(), order);
        let mut layout = Layout {
            shape,
            order,
            across,
            geometry,
            blocks,
            projected: 0,
            broken: 0,
            unknowns: 0,
            equal_orders: true,
            highest_order,
        };
        for (index, field) in fields.into_iter().map(Into::into).enumerate() {
            let continuous = field.continuity == Continuity::Continuous;
            let own = match field.order {
                Order::OnSimplices(_) if !(reduced && shape.is_simplex() && order > 1) => order,
                Order::Relative(offset) | Order::OnSimplices(offset) => {
                    order.saturating_add_signed(offset.into())
                }
                Order::Fixed(fixed) => fixed.into(),
            };
            // On a tensor cell the projection itself drops an order, along the axes that lie in the members.
            let own = if field.is_projected && shape.is_simplex() {
                projected_order(own)
            } else {
                own
            };
            let along = (
                own.max(continuous.into()),
                if continuous {
                    Spacing::Lobatto
                } else {
                    Spacing::Gauss
                },
            );
            layout.equal_orders &= along.0 == order;
            layout.highest_order = layout.highest_order.max(along.0);
            let face_count = shape.faces().len() - if across == Across::Full { 0 } else { 2 };
            let faces: Vec<Option<usize>> = if field.continuity == Continuity::Facet {
                (0..face_count).map(Some).collect()
            } else {
                vec![None]
            };
            for face in faces {
                let basis = match across {
                    Across::Full if continuous && along.0 == order => layout.geometry.clone(),
                    Across::Full => Arc::new(Basis::new(shape, along.0, along.1, face)),
                    Across::Level(..) => {
                        Arc::new(Basis::tensor(shape, along, (0, Spacing::Gauss), face))
                    }
                    Across::Gauss(last) => {
                        Arc::new(Basis::tensor(shape, along, (last, Spacing::Gauss), face))
                    }
                };
                let unknowns =
                    layout.unknowns..layout.unknowns + field.components * basis.nodes().len();
                layout.unknowns = unknowns.end;
                layout.blocks.push(Block {
                    field: index,
                    face,
                    basis,
                    unknowns,
                });
            }
            if field.is_projected {
                layout.projected = layout.unknowns;
            }
            if field.continuity == Continuity::Broken {
                layout.broken = layout.unknowns;
            }
        }
        layout
    }

    /// The block through which a field is seen from the cell, or from one of its faces.
    pub fn block(&self, field: usize, face: Option<usize>) -> Option<&Block> {
        self.blocks
            .iter()
            .find(|block| block.field == field && (block.face.is_none() || block.face == face))
    }

    /// The quadrature rule of the cell or a face, with `extra` more points a direction.
    pub fn rule(&self, face: Option<usize>, extra: usize) -> Rule {
        let order = self.highest_order + extra;
        match self.across {
            Across::Full => Rule::new(self.shape, order, face),
            Across::Level(at, weight) => {
                Rule::tensor(self.shape, order, (vec![at], vec![weight]), face)
            }
            Across::Gauss(last) => Rule::tensor(self.shape, order, gauss(last + 1 + extra), face),
        }
    }
}
