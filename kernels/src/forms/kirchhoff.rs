use super::Member;

crate::form! {
    /// Bending without shear deformation, in mixed-hybrid form: the moment is broken, and the rotation on the facets
    /// ties it together.
    pub Kirchhoff extends Member {
        field moments: symmetric(dim - 1), broken, order p - 1 on simplices;
        field omega: scalar, facet, order p - 1 on simplices, follows facet_side * turn;

        let bending_moment = moments;
        let m = from_frame(moments);
        let plain::bend = dot(n, grad(u) * n) * in_frame(H) - in_frame(sum(i, n[i] * grad(grad(u[i]))));
        let bend = plain::bend;
        let elastic_bend = bend;
        let bending_energy = 0.5 * ddot(bending_moment, compliance(bending_moment));
        let shear_force = P * surface_div(m);

        // Interpolating phi leaves kinks between the cells, and stretching a kink would count as bending. So the normal
        // is first tilted to the one that both cells share, unless that is so far off that the member has a real fold.
        let turn = -dot(n + if_positive(dot(formula_normal, n) - 0.99, dot(formula_normal, q), 0) * q, grad(u) * q);
        let edge_rotation = facet_side * omega * sense;
        let gap = facet_side * omega - turn;
        let edge_moment = dot(q, m * q);
        // Without this term the condensed matrix can be singular. It loosens a facet's tie by the inverse square of
        // `crossing`, which fine triangles cannot bear, so in the plane it falls in step. It must return in full where a
        // facet lies in a level set but for noise, which would otherwise tie the moment.
        let stabiliser = 1e-4 * bending_stiffness / cell_size
            * if dim == 2 { 1e-4 + crossing^2 + 1 / (1 + (1e3 * crossing)^8) } else { 1 };

        let mixed_energy = ddot(bending_moment, elastic_bend) - bending_energy;
        let facet_energy = edge_moment * gap * crossing + 0.5 * stabiliser * gap^2;
        energy cell += mixed_energy * weight;
        energy facet = facet_energy * weight;
        stored += bending_energy * weight;

        // The work of the moment integrated by parts, less that work as it stands. It is zero but for the quadrature,
        // which on an irregular cell is exact only for the first.
        let irregular::by_parts =
            sum(i, dot(surface_div(weight / coarea * n[i] * m), surface_grad(u[i]))) * coarea;
        operator irregular::correction = irregular::by_parts - ddot(in_frame(m), plain::bend) * weight,
            facet -dot(n, grad(u) * (m * q)) * crossing * weight;

        let imbalance = surface_div(from_frame(real_normal_force)) + n * surface_div(shear_force) + H * surface_div(m) + load;
        residual residual_1 = elastic_bend - compliance(bending_moment);
        residual residual_2 = imbalance, relative to load;
    }
}
