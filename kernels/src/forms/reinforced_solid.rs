use super::{Reinforced, Shell};

crate::form! {
    /// Kirchhoff-Love shells bonded into an elastic solid.
    pub ReinforcedSolid extends Shell, Reinforced {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(ReinforcedSolid: Tet 2..=6, Hex 2..=6)
}
