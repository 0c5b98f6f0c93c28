use super::LargeBending;

crate::form! {
    /// A temperature that varies linearly through the thickness.
    pub Thermal extends LargeBending {
        /// coefficient of thermal expansion
        material expansion;
        /// rise of the mean temperature
        load temperature;
        /// how much warmer the side towards higher levels is than the other
        load temperature_difference;

        let swelling = expansion * if dim == 2 { [[1]] } else { I2 };
        override let elastic_stretch = stretch - temperature * swelling;
        // A curved member that grows freely changes `bend` too, by its strain times its curvature.
        override let elastic_bend = bend - temperature_difference / height * swelling - expansion * temperature * in_frame(H);
    }
}
