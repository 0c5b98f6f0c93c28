use super::LargeBending;

crate::form! {
    /// A Winkler foundation under every member.
    pub Bedded extends LargeBending {
        /// stiffness of the foundation against normal displacement
        material bedding >= 0;

        let settlement = dot(n, u);
        let bedding_energy = 0.5 * bedding * settlement^2;
        energy cell += bedding_energy * weight;
        stored += bedding_energy * weight;
        override residual residual_2 = imbalance - bedding * settlement * n, relative to load;
    }
}
