//! Measures a vector by its main field alone, whose entries all have one unit.

use super::Space;
use bulktrace_kernels::NOWHERE;

/// Where a vector has the main field.
pub(crate) struct MainField {
    /// `[node][component]`
    places: Vec<usize>,
    components: usize,
}

impl Space<'_> {
    /// Where vectors have the field that supports hold and pictures show.
    pub fn main_field(&self) -> MainField {
        let field = self.domain().main_field();
        let components = self.domain().form.fields[field].components;
        let (mut places, mut is_seen) = (Vec::new(), vec![false; self.size()]);
        for (position, numbers) in self.system.unknowns.of_cell.iter().enumerate() {
            let layout = &self.system.element(position).layout;
            let Some(block) = layout.block(field, None) else {
                continue;
            };
            let place = |local: usize| match local.checked_sub(layout.broken) {
                Some(kept) => (numbers[kept] != NOWHERE).then_some(numbers[kept] as usize),
                None => Some(self.broken[position].start + local - layout.projected),
            };
            let nodes = block.basis.nodes().len();
            let locals =
                (0..nodes).flat_map(|node| block.unknowns.clone().skip(node).step_by(nodes));
            places.extend(
                locals
                    .filter_map(place)
                    .filter(|&place| !std::mem::replace(&mut is_seen[place], true)),
            );
        }
        MainField { places, components }
    }
}

impl MainField {
    /// The sum of the products of the values at the nodes.
    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        self.places.iter().map(|&place| a[place] * b[place]).sum()
    }

    /// The norm of [`MainField::dot`].
    pub fn norm(&self, vector: &[f64]) -> f64 {
        self.dot(vector, vector).sqrt()
    }

    /// The largest size at a node.
    pub fn largest(&self, vector: &[f64]) -> f64 {
        let square = |node: &[usize]| node.iter().map(|&place| vector[place].powi(2)).sum::<f64>();
        self.places
            .chunks(self.components)
            .map(square)
            .fold(0.0, f64::max)
            .sqrt()
    }

    /// A vector with all other fields set to zero.
    pub fn part_of(&self, vector: &[f64]) -> Vec<f64> {
        let mut part = vec![0.0; vector.len()];
        self.places
            .iter()
            .for_each(|&place| part[place] = vector[place]);
        part
    }
}
