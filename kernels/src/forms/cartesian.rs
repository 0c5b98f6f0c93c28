use super::Kirchhoff;

crate::form! {
    /// The paper's three equations term by term: Cartesian moments, and first derivatives only.
    pub Cartesian extends Kirchhoff {
        override field moments: symmetric, broken, order p - 1 on simplices;
        override let assumed::stretch = plain::stretch;
        override let m = moments;
        override let bending_moment = in_frame(m);
        override let turn = -dot(n, grad(u) * q);

        let V = test(m);
        let v = test(u);
        let tilt(u) = transpose(surface_grad(u)) * n;
        let twist(u) = if dim == 2 { 0 } else { -dot(tilt(u), t) };
        let twisting_moment(m) = if dim == 2 { 0 } else { dot(m * q, t) };

        // The paper applies the inverse law to all of m, which is unsymmetric once m has normal components.
        let flexibility = if dim == 2 {
            ddot(V, m) / bending_stiffness
        } else {
            12 / (young * thickness^3) * ((1 + poisson) * ddot(V, m) - poisson * trace(P * V) * trace(P * m))
        };

        override weak cell = weight * (
            // The law of bending,
            -flexibility + ddot(V, H * surface_grad(u)) + dot(surface_div(P * V * P), tilt(u))
            // and equilibrium.
            + ddot(H * surface_grad(v), m) + dot(tilt(v), surface_div(P * m * P))
            + ddot(test(stretch), normal_force) - dot(v, load)
        );
        override weak facet = weight * (
            crossing * (twisting_moment(V) * twist(u) + dot(V * q, q) * facet_side * omega)
            + crossing * (twist(v) * twisting_moment(m) + facet_side * test(omega) * dot(m * q, q))
            + stabiliser * test(gap) * gap
        );
    }
}
