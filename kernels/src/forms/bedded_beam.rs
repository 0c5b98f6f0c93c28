use super::{Beam, Bedded};

crate::form! {
    /// Kirchhoff beams on a Winkler foundation.
    pub BeddedBeam extends Beam, Bedded {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(BeddedBeam: Tri 2..=8, Quad 2..=8)
}
