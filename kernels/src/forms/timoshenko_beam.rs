use super::{Beam, LargeShearing};

crate::form! {
    /// Curved Timoshenko beams in the plane.
    pub TimoshenkoBeam extends Beam, LargeShearing {
        /// Poisson's ratio, which sets the shear modulus
        material poisson > -1, < 0.5, default 0.3;
    }
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(TimoshenkoBeam: Tri 2..=5, Quad 2..=5)
}
