//! The leaves of the scalar graph.

use bulktrace_elements::Derivative;

/// A derivative of a coefficient along `x`, `y`, `z` and the level `c`.
pub type CoefficientDerivative = [u8; 4];

/// An input of a program. A *slot* is one component of a field or a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variable {
    /// A coordinate in space.
    Position(u8),
    /// A derivative in space of the level-set function.
    Level(Derivative),
    /// A derivative in space of a field's slot.
    Field(u16, Derivative),
    /// The same for the test function.
    Test(u16, Derivative),
    /// A component of the outward unit normal of a facet.
    Normal(u8),
    /// A derivative of a coefficient's slot.
    Coefficient(u16, CoefficientDerivative),
    /// A component of the cell's fixed axis.
    Axis(u8),
    /// The d-th root of the cell's volume.
    Size,
    /// The greatest width of the cell within a member.
    Width,
    /// +1 in a facet's first cell and -1 in its second.
    Side,
    /// A reference derivative of a coordinate, or of the level-set function as the fourth.
    Map(u8, Derivative),
    /// A reference derivative of a field's slot.
    ReferenceField(u16, Derivative),
    /// A component of the scaled normal of the reference face.
    ReferenceNormal(u8),
    /// The quadrature weight.
    Weight,
    /// A coordinate, or the level as the fourth, of the point from which positions are measured.
    Origin(u8),
    /// A coordinate of the point about which modes turn, or as the fourth the distance at which they move by 1.
    Pivot(u8),
    /// A strain that stands in for its expression while the compiler differentiates.
    Strain(u16),
    /// In an unrolled kernel: a coordinate or the level of a node, measured from the origin.
    Node(u8, u8),
    /// In an unrolled kernel: a coefficient at a point of the cell (`None`) or of a face.
    Sampled(Option<u8>, u8, u16, CoefficientDerivative),
    /// In an unrolled kernel: [`Variable::Side`] of a face, or 0 if it lies in a level set.
    FaceSide(u8),
    /// A component of the unit normal that the formula of the level-set function gives; 0 if there is none.
    FormulaNormal(u8),
    /// In an unrolled kernel: a component of that at a point of the cell (`None`) or of a face.
    SampledNormal(Option<u8>, u8, u8),
    /// The order of the mesh.
    MeshOrder,
    /// A value that the caller gives at each point: a remembered one, or the stress on a projected strain.
    Given(u16),
}

impl Variable {
    /// Whether the solve determines it.
    pub fn is_unknown(self) -> bool {
        matches!(
            self,
            Self::Field(..) | Self::Test(..) | Self::ReferenceField(..) | Self::Strain(_)
        )
    }
}
