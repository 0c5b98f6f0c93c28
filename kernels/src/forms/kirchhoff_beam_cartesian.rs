use super::{Beam, Cartesian};

crate::form! {
    /// Kirchhoff beams by the equations as the paper prints them.
    pub KirchhoffBeamCartesian extends Beam, Cartesian {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(KirchhoffBeamCartesian: Tri 2..=8, Quad 2..=8)
}
