//! The same cells at a lower order.

use crate::{Mesh, Result};
use bulktrace_elements::{Basis, Points, Shape, Table, VALUE};
use rayon::prelude::*;

impl Mesh {
    /// Interpolates the maps of the cells at the nodes of an order. That is far quicker than placing those on the true
    /// geometry, and at a lower order as good.
    pub fn lowered(&self, order: usize) -> Result<Mesh> {
        let corners = self
            .cells
            .iter()
            .map(|cell| (cell.shape, cell.vertices.clone()));
        let (mut mesh, owned) = Mesh::connect(corners.collect(), order)?;
        let tables = Shape::ALL.map(|shape| {
            let basis = self.bases[shape as usize].clone()?;
            Some(Table::new(basis, nodes_of(mesh.basis(shape))))
        });
        let interpolate = |(cell, own): (usize, &Vec<usize>)| {
            // Measured from one node, coordinates lose no digits far from the origin.
            let origin = self.nodes[self.cells[cell].nodes[0] as usize];
            let offset = |node: [f64; 4]| std::array::from_fn(|k| node[k] - origin[k]);
            let offsets: Vec<[f64; 4]> = self.cell_nodes(cell).map(offset).collect();
            let table = tables[self.cells[cell].shape as usize].as_ref();
            let all = table.map_or_else(Vec::new, |table| table.evaluate(VALUE, &offsets));
            let place = |&node: &usize| std::array::from_fn(|k| origin[k] + all[node][k]);
            own.iter().map(place).collect()
        };
        let nodes = owned.par_iter().enumerate().map(interpolate).collect();
        mesh.place(&owned, nodes);
        mesh.boundaries = self.boundaries.clone();
        Ok(mesh)
    }
}

fn nodes_of(basis: &Basis) -> Points {
    match basis.lines() {
        Some(lines) => Points::Grid(lines.each_ref().map(|line| line.nodes().to_vec())),
        None => Points::List(basis.points()),
    }
}
