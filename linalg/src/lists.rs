//! Many short lists in one block of memory.

use std::ops::{Index, IndexMut, Range};

/// A list of lists that takes two allocations, however many there are.
#[derive(Clone, PartialEq)]
pub struct Lists<T> {
    /// Where each list starts, and last where they all end.
    starts: Vec<usize>,
    items: Vec<T>,
}

/// Consecutive lists of a [`Lists`], which one thread writes. They keep their indices.
pub struct ListsMut<'a, T> {
    starts: &'a [usize],
    /// The number of items before these.
    skipped: usize,
    items: &'a mut [T],
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl<T> Lists<T> {
    /// No lists yet, but room for so many, and for so many items in all.
    pub fn with_capacity(lists: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(lists + 1);
        starts.push(0);
        Lists {
            starts,
            items: Vec::with_capacity(items),
        }
    }

    /// Adds a list.
    #[inline]
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len());
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there is no list.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each list in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        let ends = self.starts.windows(2);
        ends.map(|ends| &self.items[ends[0]..ends[1]])
    }

    /// Where each list starts among [`Lists::items`], and last where they all end.
    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    /// The items of all lists.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The same, for writing.
    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    /// Hands out ranges of lists, which must follow each other from the first list on.
    pub fn split<'a>(
        &'a mut self,
        ranges: &'a [Range<usize>],
    ) -> impl Iterator<Item = ListsMut<'a, T>> {
        let (starts, mut rest) = (&self.starts[..], &mut self.items[..]);
        ranges.iter().map(move |range| {
            let skipped = starts[range.start];
            let items = rest.split_off_mut(..starts[range.end] - skipped);
            ListsMut {
                starts,
                skipped,
                items: items.unwrap_or_default(),
            }
        })
    }
}

impl<T: Clone + Default> Lists<T> {
    /// Adds a copy of a list.
    #[inline(always)]
    pub fn push_slice(&mut self, list: &[T]) {
        self.items.extend_from_slice(list);
        self.starts.push(self.items.len());
    }

    /// Lists of these lengths, full of zeros.
    pub fn zeros(lengths: impl Iterator<Item = usize>) -> Self {
        let mut starts = Vec::with_capacity(lengths.size_hint().0 + 1);
        let mut end = 0;
        starts.push(end);
        for length in lengths {
            end += length;
            starts.push(end);
        }
        Lists {
            starts,
            items: vec![T::default(); end],
        }
    }

    /// Sorts items into `count` lists. Each comes with the index of its list.
    pub fn grouped(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut lengths = vec![0; count];
        pairs.clone().for_each(|(list, _)| lengths[list] += 1);
        let mut lists = Self::zeros(lengths.iter().copied());
        let mut next = lengths;
        next.copy_from_slice(&lists.starts[..count]);
        pairs.for_each(|(list, item)| {
            lists.items[next[list]] = item;
            next[list] += 1;
        });
        lists
    }

    /// Each list as a vector of its own.
    pub fn to_vectors(&self) -> Vec<Vec<T>> {
        self.iter().map(<[T]>::to_vec).collect()
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(all: I) -> Self {
        let mut lists = Lists::default();
        all.into_iter().for_each(|list| lists.push(list));
        lists
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }
}

impl<T> IndexMut<usize> for Lists<T> {
    #[inline]
    fn index_mut(&mut self, list: usize) -> &mut [T] {
        &mut self.items[self.starts[list]..self.starts[list + 1]]
    }
}

impl<T> ListsMut<'_, T> {
    /// One of the lists.
    #[inline]
    pub fn list(&mut self, list: usize) -> &mut [T] {
        &mut self.items[self.starts[list] - self.skipped..self.starts[list + 1] - self.skipped]
    }
}
