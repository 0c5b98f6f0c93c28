include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        energy cell = dot(u, u);
    }
}

fn main() {
    kernels!(Mine: Quad 2..=13);
}
