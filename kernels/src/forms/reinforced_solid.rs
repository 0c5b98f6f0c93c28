use super::{Shell, Reinforced};

crate::form! {
    /// Kirchhoff-Love shells bonded into an elastic solid.
    pub ReinforcedSolid extends Shell, Reinforced {}
}

pub(super) fn model() -> crate::Model {
    crate::kernels!(ReinforcedSolid: Tet 2..=6, Hex 2..=6)
}
