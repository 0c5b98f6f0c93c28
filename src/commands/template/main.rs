use bulktrace::forms::KirchhoffBeam;
use bulktrace::{Program, form, kernels};

form! {
    /// Kirchhoff beams that a given axial tension stiffens, as it does a string.
    TautBeam extends KirchhoffBeam {
        /// the axial force before loading
        material tension >= 0;

        let tension_energy = 0.5 * tension * dot(n, grad(u) * frame)[0]^2;
        energy cell += tension_energy * weight;
        stored += tension_energy * weight;
        override residual residual_2 = imbalance + surface_div(tension * outer(n, n * surface_grad(u))), relative to load;
    }
}

fn main() -> std::process::ExitCode {
    // Any shapes and orders up to 12: Tri, Quad, Tet, Hex.
    Program::new().with(kernels!(TautBeam: Quad 2..=10)).main()
}
