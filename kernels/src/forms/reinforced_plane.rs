use super::{Beam, Reinforced};

crate::form! {
    /// Kirchhoff beams bonded into an elastic sheet.
    pub ReinforcedPlane extends Beam, Reinforced {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(ReinforcedPlane: Tri 2..=8, Quad 2..=8)
}
