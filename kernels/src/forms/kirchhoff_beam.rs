use super::{Beam, LargeBending};

crate::form! {
    /// Curved Kirchhoff beams in the plane.
    pub KirchhoffBeam extends Beam, LargeBending {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(KirchhoffBeam: Tri 1..=8, Quad 1..=8)
}
