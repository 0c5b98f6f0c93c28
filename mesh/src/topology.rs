//! Which cells share which vertices, edges and faces.

use super::Face;
use crate::{Error, Result};
use bulktrace_elements::Shape;
use rustc_hash::FxHashMap;

/// The sorted vertices of an entity.
type Key = [u32; 4];

fn key(vertices: impl Iterator<Item = u32>) -> Key {
    let mut key = [u32::MAX; 4];
    key.iter_mut()
        .zip(vertices)
        .for_each(|(slot, vertex)| *slot = vertex);
    key.sort_unstable();
    key
}

/// Numbers the vertices, edges, faces and insides of the cells, which are their *entities*.
#[derive(Clone)]
pub struct Topology {
    /// The number of all entities.
    pub entity_count: usize,
    /// Cell after cell, in the order of [`Shape::entities`].
    entities: Vec<u32>,
    /// Where those of each cell start, and last where they all end.
    starts: Vec<usize>,
    numbers: FxHashMap<Key, u32>,
    /// By entity, the first and the second cell that have it as a face.
    sides: Vec<[Option<Side>; 2]>,
}

/// A cell, and one of its faces.
#[derive(Clone, Copy, PartialEq)]
struct Side {
    cell: u32,
    face: u8,
}

impl From<Side> for Face {
    fn from(side: Side) -> Face {
        (side.cell as usize, side.face.into())
    }
}

impl Topology {
    /// Takes the shape and the vertices of each cell.
    pub fn new(cells: &[(Shape, Vec<u32>)]) -> Result<Self> {
        let mut topology = Topology {
            entity_count: 0,
            entities: Vec::new(),
            starts: vec![0],
            numbers: Default::default(),
            sides: Default::default(),
        };
        for (index, (shape, vertices)) in cells.iter().enumerate() {
            for &mask in shape.entities() {
                let (next, own) = (
                    topology.entity_count as u32,
                    (0..vertices.len())
                        .filter(|v| mask >> v & 1 == 1)
                        .map(|v| vertices[v]),
                );
                let number = if mask.count_ones() as usize == vertices.len() {
                    next
                } else {
                    *topology.numbers.entry(key(own)).or_insert(next)
                };
                topology.entity_count += usize::from(number == next);
                topology.entities.push(number);
            }
            topology.starts.push(topology.entities.len());
            topology.sides.resize(topology.entity_count, [None; 2]);
            for face in 0..shape.faces().len() {
                let entity = topology.entities(index)[face];
                let side = Side {
                    cell: index as u32,
                    face: face as u8,
                };
                let [first, second] = &mut topology.sides[entity as usize];
                if *first.get_or_insert(side) != side && second.replace(side).is_some() {
                    return Err(Error::at(
                        "mesh.file",
                        format!(
                            "parts of the mesh overlap: three cells share a face, one of them number {} in the file",
                            index + 1
                        ),
                    ));
                }
            }
        }
        Ok(topology)
    }

    /// Those of a cell, with its faces first and its inside last.
    #[inline]
    pub fn entities(&self, cell: usize) -> &[u32] {
        &self.entities[self.starts[cell]..self.starts[cell + 1]]
    }

    fn sides(&self, (cell, face): Face) -> [Option<Face>; 2] {
        self.sides[self.entities(cell)[face] as usize].map(|side| side.map(Face::from))
    }

    /// Whether this is the first of the cells that have the face.
    pub fn is_first(&self, face: Face) -> bool {
        self.sides(face)[0] == Some(face)
    }

    /// The same face, seen from the other cell.
    pub fn neighbour(&self, face: Face) -> Option<Face> {
        let [first, second] = self.sides(face);
        if first == Some(face) { second } else { first }
    }

    /// The face with these vertices, seen from its first cell.
    pub fn find_face(&self, vertices: &[u32]) -> Option<Face> {
        let entity = *self.numbers.get(&key(vertices.iter().copied()))?;
        self.sides[entity as usize][0].map(Face::from)
    }
}

/// Disjoint sets of the numbers below a count.
pub struct Partition(Vec<usize>);

impl Partition {
    /// So many items, each in a set of its own.
    pub fn new(count: usize) -> Self {
        Partition((0..count).collect())
    }

    /// The item that stands for the set of another.
    pub fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    /// Makes one set of those of two items.
    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }

    /// The items, grouped by set.
    pub fn groups(&mut self, items: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
        let mut groups = std::collections::BTreeMap::<usize, Vec<usize>>::new();
        items.for_each(|item| groups.entry(self.root(item)).or_default().push(item));
        groups.into_values().collect()
    }
}
