use super::Member;

crate::form! {
    /// Bending with shear deformation. The fibre that starts along the normal changes by `w`.
    pub Shearing extends Member {
        // The unknown is the fibre's rotation, which stays continuous where a member is folded and the normal jumps. In
        // the plane it is about z.
        field fibre::turn: vector(2 * dim - 3), continuous,
            follows if dim == 2 { [cross(tilt, n)] } else { cross(tilt, n) + fibre::spin * n };
        /// the share of the section that carries shear
        material shear_correction > 0, default 5 / 6;

        let fibre::change = if dim == 2 { fibre::turn[0] * [-n[1], n[0]] } else { cross(fibre::turn, n) };
        let w = fibre::change;
        override let member::fibre = w;
        let tilt = P * transpose(grad(u)) * n;

        // A thin member would lock in shear as it does in stretch, and the cure is the same.
        let plain::shear = transpose(frame) * (transpose(grad(u)) * n + w);
        field assumed::shear: vector(dim - 1), projects plain::shear;
        let excess::shear = plain::shear - assumed::shear;
        let shear = assumed::shear;
        let shear_stiffness = shear_correction * section * young / (2 * (1 + poisson));
        let shear_force = shear_stiffness * frame * shear;

        // A turn about the normal moves no fibre. A weak spring ties it to the spin of the surface, so that it is
        // determined and yet resists nothing at a fold. The other terms vanish unless a form makes `w` a field.
        let idle = dot(n, w);
        let fibre::spin = (in_frame(grad(u))[1, 0] - in_frame(grad(u))[0, 1]) / 2;
        let fibre::drill = if dim == 2 { 0 } else { dot(fibre::turn, n) - fibre::spin };
        let fibre::slack = fibre::drill^2 + idle^2 + dot(w - fibre::change, w - fibre::change);
        let fibre::spring = 1e-3 * min(0.01, excess::shear_share) * shear_stiffness;

        let bend = sym(in_frame(H * grad(u) + grad(w))) - idle * in_frame(H);
        let bending_moment = bending_law(bend);
        let edge_rotation = dot(w, q) * sense;
        let shear::square = dot(shear, shear) + excess::shear_share * dot(excess::shear, excess::shear);
        let flexing_energy = 0.5 * (ddot(bend, bending_moment) + shear_stiffness * shear::square);
        energy cell += (flexing_energy + 0.5 * fibre::spring * fibre::slack) * weight;
        stored += flexing_energy * weight;
        override let member::kinetic = member::kinetic + 0.5 * member::density * member::second_moment * dot(w, w) * weight;

        output fibre_rotation = P * w;
    }
}
