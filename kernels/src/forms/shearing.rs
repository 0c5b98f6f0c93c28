use super::Member;

crate::form! {
    /// Bending with shear deformation. The unknown `w` is the change of the fibre that starts along the normal.
    pub Shearing extends Member {
        field w: vector, continuous, follows -tilt;
        /// the share of the section that carries shear
        material shear_correction > 0, default 5 / 6;

        let tilt = P * transpose(grad(u)) * n;
        let shear = transpose(frame) * (transpose(grad(u)) * n + w);
        let shear_stiffness = shear_correction * section * young / (2 * (1 + poisson));
        let shear_force = shear_stiffness * frame * shear;
        // Only the tangential part of w acts. A spring holds the rest at zero.
        let idle = dot(n, w);
        let bend = sym(in_frame(H * grad(u) + grad(w))) - idle * in_frame(H);
        let bending_moment = bending_law(bend);
        let edge_rotation = dot(w, q) * sense;

        let flexing_energy = 0.5 * (ddot(bend, bending_moment) + shear_stiffness * dot(shear, shear));
        energy cell += (flexing_energy + 0.5 * shear_stiffness * idle^2) * weight;
        stored += flexing_energy * weight;
        output fibre_rotation = P * w;
    }
}
