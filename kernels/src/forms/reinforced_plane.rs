use super::{Beam, Reinforced};

crate::form! {
    /// Kirchhoff beams bonded into an elastic sheet.
    pub ReinforcedPlane extends Beam, Reinforced {}
}

pub(super) fn model() -> crate::Model {
    crate::kernels!(ReinforcedPlane: Tri 2..=8, Quad 2..=8)
}
