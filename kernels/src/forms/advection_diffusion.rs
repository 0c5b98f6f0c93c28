use super::LaplaceBeltrami;

crate::form! {
    /// Steady advection and diffusion within every level set.
    pub AdvectionDiffusion extends LaplaceBeltrami {
        /// of the flow, of which only the part along the level sets acts
        material velocity: vector;

        weak cell += dot(velocity, surface_grad(u)) * test(u) * coarea;
        stored = 0.5 * conductivity * dot(slope, slope) * coarea;
        output u = u;
    }
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(AdvectionDiffusion: Tri 1..=8, Quad 1..=8, Tet 1..=6, Hex 1..=6)
}
