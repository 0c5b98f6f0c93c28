crate::form! {
    /// Calculus on the level sets, for every form to build on.
    pub Tangential {
        // By the coarea formula, this weight turns an integral over the domain into one over all level sets.
        let coarea = norm(grad(phi));
        let n = grad(phi) / coarea;
        let P = I - outer(n, n);
        let H = P * grad(grad(phi)) * P / coarea;

        // Its columns are an orthonormal basis of the tangent space.
        let first_tangent = unit(P * cell_axis);
        let frame = transpose(if dim == 2 { [[n[1], -n[0]]] } else { [first_tangent, cross(n, first_tangent)] });
        let in_frame(A) = transpose(frame) * A * frame;
        let from_frame(A) = frame * A * transpose(frame);

        let surface_grad(f) = dot(grad(f), P);
        let surface_div(v) = trace(surface_grad(v));
        let covariant_grad(v) = P * grad(v) * P;

        // On a facet: its weight, the conormal q, and t along the edge (in the plane, the z component of t).
        // Where the facet touches a level set, q fades to zero instead of turning into rounding noise.
        let crossing = norm(P * facet_normal);
        let q = P * facet_normal / sqrt(crossing^2 + 1e-20);
        let t = cross(n, q);

        direction n = n;
        direction q = q;
        direction normal = facet_normal;

        // The eigenvalues of a symmetric 2 × 2 matrix.
        let spread(A) = sqrt((A[0, 0] - A[1, 1])^2 / 4 + A[0, 1]^2);
        let larger_eigenvalue(A) = trace(A) / 2 + spread(A);
        let smaller_eigenvalue(A) = trace(A) / 2 - spread(A);
    }
}
