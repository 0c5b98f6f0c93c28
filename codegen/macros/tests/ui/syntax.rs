include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        materail stiffness;
    }
}

fn main() {
    kernels!(Mine: Quad 2);
}
