//! Tensors of graph nodes and their algebra. Errors are plain sentences; the caller knows the token.

use crate::graph::{Graph, Id, ONE, ZERO};

pub(crate) type Outcome = Result<Tensor, String>;

/// The last index counts fastest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tensor {
    pub shape: Vec<usize>,
    pub entries: Vec<Id>,
}

impl From<Id> for Tensor {
    fn from(id: Id) -> Self {
        Tensor {
            shape: Vec::new(),
            entries: vec![id],
        }
    }
}

impl std::fmt::Display for Tensor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.shape[..] {
            [] => write!(formatter, "a scalar"),
            [length] => write!(formatter, "a vector of length {length}"),
            [rows, columns] => write!(formatter, "a {rows} × {columns} matrix"),
            _ => write!(formatter, "a tensor of shape {:?}", self.shape),
        }
    }
}

impl Tensor {
    pub fn from_fn(shape: &[usize], entry: impl FnMut(usize) -> Id) -> Self {
        Tensor {
            shape: shape.to_vec(),
            entries: (0..shape.iter().product()).map(entry).collect(),
        }
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(&[size, size], |index| {
            if index % (size + 1) == 0 { ONE } else { ZERO }
        })
    }

    pub fn map(&self, mut function: impl FnMut(Id) -> Id) -> Self {
        Self::from_fn(&self.shape, |index| function(self.entries[index]))
    }

    pub fn scalar(&self) -> Result<Id, String> {
        if self.shape.is_empty() {
            Ok(self.entries[0])
        } else {
            Err(format!("expected a scalar, found {self}"))
        }
    }

    pub fn square_rows(&self) -> Result<Vec<Vec<Id>>, String> {
        match self.shape[..] {
            [rows, columns] if rows == columns => {
                Ok(self.entries.chunks(columns).map(<[Id]>::to_vec).collect())
            }
            _ => Err(format!("expected a square matrix, found {self}")),
        }
    }

    /// The indices of an entry, as a suffix for its name.
    pub fn suffix(&self, mut index: usize) -> String {
        let mut digits = String::new();
        for size in self.shape.iter().rev() {
            digits.insert_str(0, &(index % size).to_string());
            index /= size;
        }
        if digits.is_empty() {
            digits
        } else {
            format!("_{digits}")
        }
    }

    pub fn pairs(&self, other: &Tensor, verb: &str) -> Result<Vec<(Id, Id)>, String> {
        match self.shape == other.shape {
            true => Ok(self
                .entries
                .iter()
                .copied()
                .zip(other.entries.iter().copied())
                .collect()),
            false => Err(format!("cannot {verb} {self} and {other}")),
        }
    }

    pub fn zip(
        &self,
        other: &Tensor,
        verb: &str,
        mut function: impl FnMut(Id, Id) -> Id,
    ) -> Outcome {
        let pairs = self.pairs(other, verb)?;
        Ok(Self::from_fn(&self.shape, |index| {
            function(pairs[index].0, pairs[index].1)
        }))
    }

    /// The tensor whose first index picks one of `parts`.
    pub fn stack(parts: &[Tensor]) -> Outcome {
        let first = parts.first().ok_or("a list needs at least one entry")?;
        parts
            .iter()
            .try_for_each(|part| first.pairs(part, "list").map(drop))?;
        let entries = parts.iter().flat_map(|part| part.entries.clone()).collect();
        Ok(Tensor {
            shape: [&[parts.len()], &first.shape[..]].concat(),
            entries,
        })
    }

    pub fn part(&self, index: usize) -> Outcome {
        match self.shape.split_first() {
            Some((&length, rest)) if index < length => Ok(Self::from_fn(rest, |k| {
                self.entries[index * self.entries.len() / length + k]
            })),
            Some(_) => Err(format!(
                "index {index} is past the end of {self}; indices start at 0"
            )),
            None => Err("a scalar takes no index".into()),
        }
    }

    pub fn outer(&self, other: &Tensor, graph: &mut Graph) -> Tensor {
        let count = other.entries.len();
        Self::from_fn(&[&self.shape[..], &other.shape].concat(), |k| {
            graph.mul(self.entries[k / count], other.entries[k % count])
        })
    }

    /// Contracts the last index of `self` with the first of `other`.
    pub fn contract(&self, other: &Tensor, graph: &mut Graph) -> Outcome {
        match (self.shape.split_last(), other.shape.split_first()) {
            (Some((&inner, left)), Some((&first, right))) if inner == first => {
                let columns = other.entries.len() / inner;
                let pair = |k: usize, i: usize| {
                    (
                        self.entries[k / columns * inner + i],
                        other.entries[i * columns + k % columns],
                    )
                };
                Ok(Self::from_fn(&[left, right].concat(), |k| {
                    graph.dot((0..inner).map(|i| pair(k, i)))
                }))
            }
            _ => Err(format!("cannot multiply {self} by {other}")),
        }
    }

    pub fn transpose(&self) -> Outcome {
        let [rows, columns] = self.shape[..] else {
            return Err(format!("expected a matrix, found {self}"));
        };
        Ok(Self::from_fn(&[columns, rows], |k| {
            self.entries[k % rows * columns + k / rows]
        }))
    }

    /// Contracts the last two indices.
    pub fn trace(&self, graph: &mut Graph) -> Outcome {
        match &self.shape[..] {
            [rest @ .., rows, size] if rows == size => Ok(Self::from_fn(rest, |k| {
                graph.sum((0..*size).map(|i| self.entries[k * size * size + i * (size + 1)]))
            })),
            _ => Err(format!("expected a square matrix, found {self}")),
        }
    }

    /// A vector in space, and its `z` component in the plane.
    pub fn cross(&self, other: &Tensor, graph: &mut Graph) -> Outcome {
        let (a, b) = (&self.entries, &other.entries);
        let mut minor =
            |i: usize, j: usize| graph.determinant(&[vec![a[i], a[j]], vec![b[i], b[j]]]);
        match (&self.shape[..], &other.shape[..]) {
            ([2], [2]) => Ok(minor(0, 1).into()),
            ([3], [3]) => Ok(Self::from_fn(&[3], |k| minor((k + 1) % 3, (k + 2) % 3))),
            _ => Err(format!(
                "cannot take the cross product of {self} and {other}"
            )),
        }
    }
}
